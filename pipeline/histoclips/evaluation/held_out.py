"""Fitting every method on one split, and scoring its test tissues."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from histoclips.arrays import evenly
from histoclips.classifiers.base import SetClassifier, with_every_class
from histoclips.classifiers.calibration import Calibration, odds_against
from histoclips.classifiers.clips import CLIPS, majority_vote
from histoclips.classifiers.pairs import class_scores, pair_scores
from histoclips.classifiers.plugin import PluginRule
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.summary import NucleusCount, SummaryDWD, SummarySVM
from histoclips.classifiers.tissue_clips import TissueCLIPS
from histoclips.cohort.config import Calls
from histoclips.decision.caller import Caller
from histoclips.decision.columns import probability_columns
from histoclips.evaluation import ablation
from histoclips.evaluation.learning_curve import patient_count, smaller_cohorts
from histoclips.evaluation.splits import Split
from histoclips.features.measured import Measured
from histoclips.fitting.caller_fitting import fit_caller
from histoclips.fitting.dataset import Dataset, Projection, Selection
from histoclips.scoring.prediction import Contrast

_SUBSET_SIZES = (5, 10, 15, 30, 60, 120, 250, 500, 1000)
_SUBSET_TISSUES, _SUBSETS = 40, 24  # in one split: the most tissues, and the least draws of a size

Row = dict[str, Any]
Labelled = tuple[Sets, np.ndarray]


def method_scores(
    methods: list[str],
    clips: CLIPS,
    training: Labelled,
    tuning: Labelled,
    test: Sets,
    both: Labelled | None = None,
) -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """Each method, with its pair scores for the tuning sets and for the test sets.

    With `both`, training and tuning together, the tuned method is fitted again before the test.
    """
    models: dict[str, SetClassifier] = {
        "clips": clips,
        "tissue_clips": TissueCLIPS(),
        "plugin_d": PluginRule("diagonal"),
        "plugin_e": PluginRule("enriched"),
        "svm": SummarySVM(),
        "dwd": SummaryDWD(),
        "nucleus_count": NucleusCount(),
    }
    rules: dict[str, tuple[list[Any], list[Any]]] = {}
    for method in methods:
        name = "clips" if method == "qda_mv" else method
        if name not in rules:
            tuned = models[name].fit(*training, tuning=tuning).rules_
            rules[name] = tuned, models[name].refit(*both).rules_ if both else tuned
        score = majority_vote if method == "qda_mv" else pair_scores
        yield method, score(rules[name][0], tuning[0]), score(rules[name][1], test)


def _hits_by_size(caller: Caller, test: Selection, rng: np.random.Generator) -> list[Row]:
    """How often a random subset of a tissue's nuclei is classified rightly, for each size."""
    hits: dict[int, list[bool]] = defaultdict(list)
    chosen = evenly(len(test.codes), _SUBSET_TISSUES)
    draws = math.ceil(_SUBSETS / len(chosen))
    for k in chosen.tolist():
        vectors = test.sets.arrays[k]  # once, since it may come from disk
        sizes = [size for size in _SUBSET_SIZES if size <= len(vectors)] * draws
        if subsets := [vectors[rng.choice(len(vectors), size, replace=False)] for size in sizes]:
            best = odds_against(pair_scores(caller.rules, Sets(subsets))).argmin(axis=1)
            for size, code in zip(sizes, best, strict=True):
                hits[size].append(code == test.codes[k])
    return [
        {"nuclei": size, "right": int(sum(hits[size])), "scored": len(hits[size])}
        for size in sorted(hits)
    ]


def _outcome(
    classes: list[str],
    by_class: np.ndarray,
    scores: np.ndarray,
    log_odds: np.ndarray,
    probabilities: np.ndarray,
) -> Row:
    """Of a method that makes no calls. It predicts the class that `by_class` puts highest."""
    contrast = Contrast.of(by_class)
    outcome = {
        "predicted": classes[by_class.argmax()],
        "score": contrast.sign * scores[contrast.pair],
        "log_odds": contrast.sign * log_odds[contrast.pair],
        "probability": probabilities[contrast.second],
    }
    return outcome | dict(zip(probability_columns(classes), probabilities, strict=True))


def _single_methods(
    projection: Projection, split: Split, development: Selection, test: Selection
) -> Iterator[tuple[str, str, Row]]:
    """(method, tissue, outcome). Under the paper's protocol they are fitted exactly as there."""
    data, config = projection.dataset, projection.dataset.config
    both = (development.sets, development.codes)
    roles = (split.roles["training"], split.roles["tuning"])
    if paper := config.evaluation.protocol == "paper":
        training, tuning = map(projection.select, roles)
        test = projection.select(split.roles["test"])
    else:
        position = {name: k for k, name in enumerate(split.development())}
        training, tuning = (
            development.take(np.array([position[n] for n in role])) for role in roles
        )
    tuning_sets, tuning_codes = with_every_class(
        tuning.sets, tuning.codes, training.sets, training.codes
    )
    groups = np.append(tuning.groups, training.groups[~np.isin(training.codes, tuning.codes)])
    clips = CLIPS(**config.clips.model_dump(), random_state=config.seed)
    methods = [str(method) for method in dict.fromkeys(config.evaluation.methods)]
    labelled = (training.sets, training.codes), (tuning_sets, tuning_codes)
    for method, tuned, scores in method_scores(
        methods, clips, *labelled, test.sets, None if paper else both
    ):
        calibration = Calibration.fit(tuned, tuning_codes, groups)
        log_odds = calibration.log_odds(scores)
        probabilities = calibration.probabilities(log_odds)
        for name, own, odds, margins, shares in zip(
            split.roles["test"], scores, log_odds, class_scores(scores), probabilities, strict=True
        ):
            yield method, name, _outcome(data.classes, margins, own, odds, shares)


def final_outcome(
    caller: Caller, tissue: Measured, settings: Calls, chosen: list[int] | None = None
) -> Row | None:
    """None for a tissue that the caller cannot read."""
    # Held-out tissues come from the training population, whatever a later one's prevalence.
    found = caller.assess(tissue, settings.model_copy(update={"prevalence": None}), chosen)
    if found.prediction is None:
        return None
    outcome: Row = {
        key: getattr(found, key) for key in ("predicted", "score", "probability", "call")
    }
    outcome |= zip(probability_columns(caller.classes), found.prediction.probabilities, strict=True)
    return outcome | {
        "log_odds": found.score,
        "candidates": found.decision.candidates,
        "reason": found.decision.reason.value,
    }


def _final_outcomes(
    method: str, caller: Caller, data: Dataset, split: Split
) -> Iterator[tuple[str, str, Row]]:
    for name, chosen in split.roles["test"].items():
        if outcome := final_outcome(caller, data.measured[name], data.config.calls, chosen):
            yield method, name, outcome


def _each_source_alone(
    projection: Projection, split: Split, development: Selection, final: Caller
) -> Iterator[tuple[str, str, Row]]:
    data = projection.dataset
    without_encoder = ablation.nuclei_alone(projection, development, final)
    yield from _final_outcomes("nuclei_alone", without_encoder, data, split)
    score = ablation.encoder_alone(development, final, data.config.seed)
    for name in split.roles["test"]:
        if found := score(data.measured[name]):
            odds, shares = found
            yield "encoder_alone", name, _outcome(data.classes, shares, odds, odds, shares)


def _rows(outcomes: Iterable[tuple[str, str, Row]], data: Dataset, split: Split) -> list[Row]:
    place = {"repeat": split.repeat, "fold": split.fold, "call": None, "candidates": None}
    return [
        place | {"method": method, "tissue": name, "label": data.members[name].label} | outcome
        for method, name, outcome in outcomes
    ]


def learning_rows(data: Dataset, split: Split, rows: list[Row]) -> list[Row]:
    """`final` as fitted on fewer of the split's patients, and from its `rows` on all of them."""
    members = [data.members[name] for name in split.development()]
    rng, learned = np.random.default_rng([data.config.seed, split.repeat, split.fold]), []
    for fraction, fewer in smaller_cohorts(members, rng):
        names = dict.fromkeys(member.name for member in fewer)
        projection = data.project(list(names))
        guard = projection.fit_guard(names)
        caller = fit_caller(projection, projection.select(names, guard), guard)
        own = _rows(_final_outcomes("final", caller, data, split), data, split)
        learned += [row | {"fraction": fraction, "patients": patient_count(fewer)} for row in own]
    whole = {"fraction": 1, "patients": patient_count(members)}
    return learned + [row | whole for row in rows if row["method"] == "final"]


def evaluate_split(
    projection: Projection, split: Split, *, only_final: bool = False
) -> tuple[list[Row], list[Row], Caller]:
    """Held-out predictions; `final`'s hits with fewer nuclei; and the caller behind `final`."""
    data, config = projection.dataset, projection.dataset.config
    guard = projection.fit_guard(split.development())
    development, test = (
        projection.select(m, guard) for m in (split.development(), split.roles["test"])
    )
    caller = fit_caller(projection, development, guard)
    outcomes = [] if only_final else list(_single_methods(projection, split, development, test))
    if not only_final and ablation.ENCODER in caller.tile_references:
        outcomes += _each_source_alone(projection, split, development, caller)
    rows = _rows([*outcomes, *_final_outcomes("final", caller, data, split)], data, split)
    rng = np.random.default_rng([config.seed, split.repeat, split.fold])
    # A random subset of the nuclei has no worst part, and no tiles.
    pooled_only = not (caller.tile_rules or (caller.search and caller.search.pair_weights.any()))
    return rows, _hits_by_size(caller, test, rng) if pooled_only and not only_final else [], caller
