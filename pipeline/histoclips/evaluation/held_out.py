"""Fitting every method on one split, and scoring its test tissues."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np

from histoclips.classifiers.base import SetClassifier
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.clips import CLIPS, majority_vote
from histoclips.classifiers.plugin import PluginRule
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.summary import NucleusCount, SummaryDWD, SummarySVM
from histoclips.classifiers.tissue_clips import TissueCLIPS
from histoclips.evaluation.caller import Caller
from histoclips.evaluation.dataset import Projection
from histoclips.evaluation.splits import ROLES, Members, Split

COLUMNS = (
    "repeat",
    "fold",
    "method",
    "tissue",
    "label",
    "predicted",
    "score",
    "probability",
    "call",
)
_SUBSET_SIZES = (5, 10, 15, 30, 60, 120, 250, 500, 1000)
_SUBSET_DRAWS = 3

Row = dict[str, Any]
Labelled = tuple[Sets, np.ndarray]


def method_scores(
    methods: list[str], clips: CLIPS, training: Labelled, tuning: Labelled, *scored: Sets
) -> Iterator[tuple[str, list[np.ndarray]]]:
    """Each method, fitted and tuned on the same sets, with its scores for each of `scored`."""
    others: dict[str, SetClassifier] = {
        "tissue_clips": TissueCLIPS(),
        "plugin_d": PluginRule("diagonal"),
        "plugin_e": PluginRule("enriched"),
        "svm": SummarySVM(),
        "dwd": SummaryDWD(),
        "nucleus_count": NucleusCount(),
    }
    if {"clips", "qda_mv"} & set(methods):
        clips.fit(*training, tuning=tuning)
    for method in methods:
        if method == "qda_mv":
            yield method, [majority_vote(clips.rule_, sets) for sets in scored]
        else:
            model = clips if method == "clips" else others[method].fit(*training, tuning=tuning)
            yield method, [model.decision_function(sets) for sets in scored]


def _development(split: Split) -> Members:
    """Training and tuning together: `final` divides them again by its own cross-validation."""
    joined = dict(split.roles["training"])
    for name, rows in split.roles["tuning"].items():
        joined[name] = None if rows is None else sorted([*(joined.get(name) or []), *rows])
    return dict(sorted(joined.items()))


def _hits_by_size(
    caller: Caller, test: Sets, positive: np.ndarray, rng: np.random.Generator
) -> list[Row]:
    """How often a random subset of a tissue's nuclei is classified rightly, for each size."""
    draws: dict[int, list[np.ndarray]] = defaultdict(list)
    for size in _SUBSET_SIZES:
        for k in np.flatnonzero(test.sizes >= size).repeat(_SUBSET_DRAWS).tolist():
            draws[k].append(rng.choice(test.sizes[k], size, replace=False))
    hits: dict[int, list[bool]] = defaultdict(list)
    for k, subsets in draws.items():
        vectors = test.arrays[k]  # once, since it may come from disk
        scores = caller.rule.scores(Sets([vectors[rows] for rows in subsets]))
        for rows, score in zip(subsets, scores, strict=True):
            hits[len(rows)].append((score > 0) == positive[k])
    return [
        {"nuclei": size, "right": int(sum(hits[size])), "scored": len(hits[size])}
        for size in sorted(hits)
    ]


def evaluate_split(projection: Projection, split: Split) -> tuple[list[Row], list[Row], Caller]:
    """Held-out predictions; `final`'s hits with fewer nuclei; and the caller behind `final`."""
    data, config = projection.dataset, projection.dataset.config
    training, tuning, (test, positive, _) = (projection.select(split.roles[r]) for r in ROLES)
    names = list(split.roles["test"])

    def row(method: str, name: str, *outcome: object) -> Row:
        values = (split.repeat, split.fold, method, name, data.members[name].label, *outcome)
        return dict(zip(COLUMNS, values, strict=True))

    rows = []
    clips = CLIPS(**config.clips.model_dump(), random_state=config.seed)
    methods = [str(method) for method in dict.fromkeys(config.evaluation.methods)]
    scored = method_scores(methods, clips, training[:2], tuning[:2], tuning[0], test)
    for method, (tuning_scores, scores) in scored:
        calibration = Calibration.fit(tuning_scores, *tuning[1:])
        probabilities = calibration.probabilities(calibration.log_odds(scores))
        for name, score, probability in zip(names, scores.tolist(), probabilities, strict=True):
            rows.append(row(method, name, data.classes[score > 0], score, probability, None))

    caller = projection.fit_caller(_development(split))
    # The held-out tissues come from the training population, whatever a later one's prevalence.
    calls = config.calls.model_copy(update={"prevalence": None})
    for name, vectors in zip(names, test.arrays, strict=True):
        found = caller.assess(data.measured[name], calls, vectors)
        rows.append(row("final", name, found.predicted, found.score, found.probability, found.call))

    rng = np.random.default_rng([config.seed, split.repeat, split.fold])
    return rows, _hits_by_size(caller, test, positive, rng), caller
