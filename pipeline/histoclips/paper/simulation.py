"""Running one setting of the simulation study."""

from dataclasses import asdict
from typing import Any

import numpy as np

from histoclips.classifiers.clips import CLIPS
from histoclips.classifiers.plugin import BayesRule
from histoclips.evaluation.held_out import method_scores
from histoclips.paper.scenarios import scenario_laws
from histoclips.paper.settings import SETS_PER_CLASS, Setting

METHODS = ["clips", "plugin_d", "plugin_e", "qda_mv", "svm", "dwd"]


def _memory(setting: Setting) -> np.ndarray | None:
    """Autocorrelation 0.5 ** lag (summable) or (1 + lag) ** -0.3 (not summable)."""
    lags = np.arange(setting.set_size)
    return {"short": 0.5**lags, "long": (1 + lags) ** -0.3}.get(setting.dependence)


def simulate(setting: Setting, repeats: int, test_sets: int, seed: int) -> list[dict[str, Any]]:
    """Each method's mean test error and its standard error.

    A scenario's settings share their random numbers, which steadies the curves. Under dependence,
    `bayes` is the rule for independent observations with the true parameters.
    """
    errors: dict[str, list[float]] = {}
    for repeat in range(repeats):
        rng = np.random.default_rng([seed, setting.scenario, repeat])
        laws = scenario_laws(setting.scenario, setting.strength, setting.u, setting.p, rng)
        training, tuning, (test, y) = (
            laws.draw(rng, count, setting.set_size, _memory(setting))
            for count in (SETS_PER_CLASS, SETS_PER_CLASS, test_sets // 2)
        )
        methods = METHODS if setting.panel != "set_size" else ["clips"]
        scores = {m: s[:, 0] for m, _, s in method_scores(methods, CLIPS(), training, tuning, test)}
        for name, on_mean in (("bayes", False), ("bayes_on_mean", True)):
            rule = BayesRule(laws.means, laws.covariances, on_mean=on_mean).fit()
            scores[name] = rule.decision_function(test)
        for method, values in scores.items():
            errors.setdefault(method, []).append(float(np.mean((values > 0) != y)))
    return [
        asdict(setting)
        | {"method": method, "error": np.mean(values), "repeats": repeats}
        | {"standard_error": np.std(values, ddof=1) / np.sqrt(repeats)}
        for method, values in errors.items()
    ]
