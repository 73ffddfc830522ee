"""Two methods or models on the same tissues: how their figures differ, with 95% intervals.

The variance of a difference comes from leaving out one patient at a time, so it allows both for the
pairing and for how alike a patient's tissues are.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from histoclips.classifiers.dependence import cautious_correlation, effective_count, numbered
from histoclips.evaluation.metrics import prepared, ranking_columns

_TAIL = 0.025
# How far the two may differ on a tissue of a kind that the sample happens to lack. A hit turns into
# a miss; a rank or a squared error seldom moves by more than a quarter of its range.
_UNSEEN_HIT, _UNSEEN_SCORE = 1.0, 0.25


@dataclass(frozen=True)
class Difference:
    measure: str
    old: float
    new: float
    difference: float  # the new less the old
    difference_low: float
    difference_high: float
    tissues: int
    patients: int


@dataclass(frozen=True)
class _Mean:
    """A figure is the average of one or more of these. `values` is NaN in the other rows."""

    values: np.ndarray
    weight: float = 1  # of its parts in the figure's; an AUC is two means, which both equal it

    @property
    def counted(self) -> np.ndarray:
        return ~np.isnan(self.values)

    def parts(self, patients: np.ndarray) -> np.ndarray:
        """By patient: how far the mean falls when they are left out."""
        count = np.bincount(patients, self.counted)
        total = np.bincount(patients, np.nan_to_num(self.values - np.nanmean(self.values)))
        return self.weight * total / np.maximum(count.sum() - count, 1)


def _share(hits: pd.Series, among: pd.Series) -> _Mean:
    return _Mean(np.where(among, hits.astype(float), np.nan))


def _placements(rows: pd.DataFrame, own: pd.Series, column: str) -> list[_Mean]:
    """DeLong's: the share of the other class that each tissue is ranked rightly against."""
    scores, repeat = rows[column].where(rows["scored"]), rows["repeat"]
    below = scores.groupby(repeat).rank() - scores.groupby([repeat, own]).rank()
    others = scores.groupby(repeat).transform("count") - scores.groupby([repeat, own]).transform(
        "count"
    )
    share = below / others.where(others > 0)
    return [_Mean(share.where(own).to_numpy(), 2), _Mean((1 - share).where(~own).to_numpy(), 2)]


def _measures(rows: pd.DataFrame, classes: list[str]) -> Iterator[tuple[str, list[_Mean], float]]:
    """As in summary.csv, and `wrong`: the share of labelled tissues that got a wrong call."""
    scored, right = rows["scored"], rows["predicted"] == rows["label"]
    labels = [
        (rows["label"] == label, rows["predicted"] == label, column)
        for label, column in zip(classes, ranking_columns(classes), strict=True)
        if (scored & (rows["label"] == label)).any() or len(classes) == 2
    ][len(classes) == 2 :]
    yield "accuracy", [_share(right, scored)], _UNSEEN_HIT
    yield "auc", [m for own, _, c in labels for m in _placements(rows, own, c)], _UNSEEN_SCORE
    yield "sensitivity", [_share(chosen, scored & own) for own, chosen, _ in labels], _UNSEEN_HIT
    yield "specificity", [_share(~chosen, scored & ~own) for own, chosen, _ in labels], _UNSEEN_HIT
    yield "brier", [_share(rows["loss"], scored)], _UNSEEN_SCORE
    if rows["call"].notna().any():
        called, labelled = rows["call"] == rows["predicted"], rows["label"].isin(classes)
        yield "called", [_share(called, rows["tissue"].notna())], _UNSEEN_HIT
        yield "call_accuracy", [_share(right, called & labelled)], _UNSEEN_HIT
        yield "wrong", [_share(called & ~right, labelled)], _UNSEEN_HIT


def _independent_tissues(old: _Mean, new: _Mean, rows: pd.DataFrame) -> float:
    """How many the mean with fewer is worth. A tissue's repeats are one."""
    counts, change = [], np.nan_to_num(new.values) - np.nan_to_num(old.values)
    numbers, patients = rows["number"].to_numpy(), rows["patient"].to_numpy()
    for counted in (old.counted, new.counted):
        _, first, tissues = np.unique(numbers[counted], return_index=True, return_inverse=True)
        means = np.bincount(tissues, change[counted]) / np.bincount(tissues)
        units = numbered(patients[counted][first])
        counts.append(effective_count(units, cautious_correlation(means, units)))
    return min(counts)


def _difference(
    name: str, old: list[_Mean], new: list[_Mean], unseen: float, rows: pd.DataFrame
) -> Difference:
    patients, pairs = rows["patient"].to_numpy(), list(zip(old, new, strict=True))
    before, after = (float(np.mean([np.nanmean(m.values) for m in own])) for own in (old, new))
    parts = np.mean([b.parts(patients) - a.parts(patients) for a, b in pairs], axis=0)
    # A few tissues often agree by luck. So, as Bonett and Price do, imagine one more on each side.
    room = [unseen * a.weight / (_independent_tissues(a, b, rows) + 2) for a, b in pairs]
    variance = parts @ parts + 2 * np.sum(np.square(room)) / len(pairs) ** 2
    counted = np.any([mean.counted for mean in (*old, *new)], axis=0)
    count = len(set(patients[counted]))
    margin = stdtrit(count - 1, 1 - _TAIL) * np.sqrt(variance) if count > 1 else np.inf
    low, high = np.clip(after - before + np.array([-margin, margin]), -1, 1).tolist()
    tissues = rows["number"][counted].nunique()
    return Difference(name, before, after, after - before, low, high, tissues, count)


def paired_differences(
    old: pd.DataFrame, new: pd.DataFrame, patients: dict[str, str], classes: list[str]
) -> list[Difference]:
    """Of two tables of predictions, over the tissues and repeats that are in both.

    A tissue that either could not score counts only toward the figures of calls.
    """
    keys = ["repeat", "tissue"]
    shared = old[keys].merge(new[keys])
    if shared.empty:
        return []
    tables = [prepared(shared.merge(table), patients, classes) for table in (old, new)]
    scored = tables[0]["label"].isin(classes)
    for table in tables:
        scored &= table["predicted"].isin(classes)
    tables = [t.assign(scored=scored, patient=pd.factorize(t["group"])[0]) for t in tables]
    return [
        _difference(name, before, after, unseen, tables[0])
        for (name, before, unseen), (_, after, _) in zip(
            *(_measures(table, classes) for table in tables), strict=False
        )
        if before and all(mean.counted.any() for mean in (*before, *after))
    ]
