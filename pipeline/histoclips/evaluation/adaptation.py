"""A model for another laboratory, from a parent model and some of that laboratory's tissues."""

import math
from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import mannwhitneyu

from histoclips.classifiers.calibration import sets_needed
from histoclips.cohort.config import Evaluation
from histoclips.decision.caller import Caller
from histoclips.decision.columns import probability_columns
from histoclips.errors import InputError
from histoclips.evaluation import metrics
from histoclips.evaluation.held_out import Row, final_outcome
from histoclips.evaluation.splits import Member, make_splits
from histoclips.fitting.caller_fitting import fit_caller
from histoclips.fitting.dataset import Dataset
from histoclips.fitting.inheritance import centred_space

STAGES = ("before", "after")
# With few patients more folds are needed, or a fold's model could not meet the level.
_FOLDS, _FOLDS_FOR_FEW = 5, 10
_REVERSED_AUC, _BY_CHANCE = 0.3, 0.05  # so low, and unlikely of a model that merely guesses


def patients_by_label(members: list[Member], classes: list[str]) -> dict[str, int]:
    return {label: len({m.group for m in members if m.label == label}) for label in classes}


def evaluation_for(members: list[Member], group_by: str, error_level: float) -> Evaluation:
    fewest = min(patients_by_label(members, [member.label for member in members]).values())
    enough = fewest - math.ceil(fewest / _FOLDS) > sets_needed(error_level)
    folds = min(_FOLDS if enough else _FOLDS_FOR_FEW, len({member.group for member in members}))
    return Evaluation(group_by=group_by, folds=folds, repeats=1)


def adapted_caller(parent: Caller, local: Dataset, names: list[str]) -> Caller:
    """From the named tissues alone."""
    codes = np.array([local.classes.index(local.members[name].label) for name in names])
    projection = local.in_space(centred_space(parent, [local.measured[n] for n in names], codes))
    training = projection.select(dict.fromkeys(names), parent.guard)
    return fit_caller(projection, training, parent.guard, parent)


def held_out_rows(parent: Caller, local: Dataset) -> list[Row]:
    """Each tissue by the parent, and by a model that was adapted without its patient."""
    config, members, rows = local.config, list(local.members.values()), []
    # Some of the sheet's tissues may have proved unusable, which leaves fewer groups to fold.
    evaluation = evaluation_for(members, config.evaluation.group_by, config.calls.error_level)
    for split in make_splits(members, evaluation, config.seed):
        callers = parent, adapted_caller(parent, local, list(split.development()))
        for stage, caller in zip(STAGES, callers, strict=True):
            for name in split.roles["test"]:
                if outcome := final_outcome(caller, local.measured[name], config.calls):
                    place = {"repeat": split.repeat, "fold": split.fold, "method": stage}
                    rows.append(
                        place | {"tissue": name, "label": local.members[name].label} | outcome
                    )
    return rows


def refuse_reversed_labels(rows: list[Row], classes: list[str], sheet: Path) -> None:
    """Another laboratory shifts the parent's scores, but only wrong labels turn them round."""
    before = pd.DataFrame([row for row in rows if row["method"] == STAGES[0]])
    columns = dict(zip(classes, probability_columns(classes), strict=True))
    pairs = list(combinations(classes, 2))
    for first, second in pairs:
        odds = before[columns[second]] / before[columns[first]]
        low, high = (odds[before["label"] == label] for label in (first, second))
        test = mannwhitneyu(high, low, alternative="less")
        auc = test.statistic / (len(low) * len(high))
        if auc <= _REVERSED_AUC and round(test.pvalue * len(pairs), 9) <= _BY_CHANCE:
            raise InputError(
                f"{sheet}: the model ranks your '{first}' and '{second}' tissues the wrong way "
                f"round (AUC {auc:.2f}, where chance is 0.5), so no model was made. Check that "
                "the labels are not swapped. If they are right, train a model of your own."
            )


@dataclass(frozen=True)
class LabelFigures:
    """What became of one label's tissues. Both shares are of all of them."""

    stage: str
    label: str
    tissues: int
    called: float
    wrong_calls: float


def label_figures(rows: list[Row], classes: list[str]) -> list[LabelFigures]:
    figures = []
    for (stage, label), own in pd.DataFrame(rows).groupby(["method", "label"], sort=False):
        called = own["call"].isin(classes)
        wrong = called & (own["call"] != label)
        figures.append(LabelFigures(stage, label, len(own), called.mean(), wrong.mean()))
    return sorted(figures, key=lambda each: classes.index(each.label))


def stage_figures(rows: list[Row], local: Dataset) -> dict[str, metrics.Figures]:
    groups = {name: member.group for name, member in local.members.items()}
    summary = metrics.summarise(pd.DataFrame(rows), groups, local.classes)
    return {each["method"]: each | {"method": "final"} for each in summary}


def patients_wanted(caller: Caller, local: Dataset) -> dict[str, int]:
    """By label, how many more it takes before that label can be ruled out at the level."""
    needed = sets_needed(local.config.calls.error_level)
    patients = patients_by_label(list(local.members.values()), local.classes)
    wanted = {
        label: math.ceil((needed - evidence) / max(evidence / patients[label], 1) - 1e-9)
        for label, evidence in zip(local.classes, caller.calibration.evidence, strict=True)
    }
    return {label: count for label, count in wanted.items() if count > 0}
