"""Features of a cohort that can make held-out figures look better than they are."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from scipy.special import chdtrc

from histoclips.errors import listing

Test = Callable[[list[str], np.ndarray, float], bool]
_SIGNIFICANCE = 0.01
# The patient, and what a sheet of reviews notes about each row.
_UNTESTED = {"patient", "region_of", "reviewer", "reviewed", "note"}
# Tested like the sheet's columns, whose names never hold a space.
MEASURED_TRAITS = {
    "nucleus count": "the number of nuclei",
    "pixel size": "the pixel size",
    "nucleus source": "the source of the nuclei's outlines (masks or the segmenter)",
    "image kind": "the kind of image (colour, grey or fluorescence)",
}


def _tracks_as_category(values: list[str], positive: np.ndarray, level: float) -> bool:
    """By Pearson's test, without scipy.stats, which would slow down every run's start."""
    levels, codes = np.unique(values, return_inverse=True)
    if not 2 <= len(levels) <= len(values) / 2:
        return False
    table = np.array([np.bincount(codes, positive), np.bincount(codes, ~positive)])
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / len(values)
    statistic, freedom = ((table - expected) ** 2 / expected).sum(), len(levels) - 1
    return bool(chdtrc(freedom, statistic) < level and (statistic - freedom) / len(values) >= 0.2)


def _tracks_as_number(values: list[str], positive: np.ndarray, level: float) -> bool:
    try:
        numbers = np.array([float(value) for value in values])
    except ValueError:
        return False
    from scipy import stats

    test = stats.mannwhitneyu(numbers[positive], numbers[~positive])
    auc = test.statistic / positive.sum() / (~positive).sum()
    return bool(test.pvalue < level and abs(auc - 0.5) >= 0.3)


def _confounded(
    columns: list[dict[str, str]], labels: list[str], groups: list[str], *tests: Test
) -> Iterator[str]:
    for column in dict.fromkeys(name for row in columns for name in row if name not in _UNTESTED):
        # Tissues that repeat a group's value and label are no further evidence.
        units = {
            (group, row[column], label)
            for row, label, group in zip(columns, labels, groups, strict=True)
            if row.get(column)
        }
        _, values, own = zip(*sorted(units), strict=True) if units else ((), (), ())
        if len(set(values)) < 2 or len(set(own)) < 2:
            continue
        sides = sorted(set(own))[len(set(own)) == 2 :]
        level = _SIGNIFICANCE / len(sides)
        if any(
            test(list(values), np.array(own) == side, level) for test in tests for side in sides
        ):
            yield column


def confounded_categories(
    columns: list[dict[str, str]], labels: list[str], groups: list[str]
) -> list[str]:
    return list(_confounded(columns, labels, groups, _tracks_as_category))


def confounding_warnings(
    columns: list[dict[str, str]], labels: list[str], groups: list[str], *, trained: bool = True
) -> list[str]:
    """`trained` if the model learned from these tissues, as it has not from a batch."""
    effect = "the model may have learned it" if trained else "these figures may reflect it"
    return [
        f"The label is confounded with {MEASURED_TRAITS.get(column) or repr(column)}. If that "
        f"affects how the images or their nuclei look, {effect} and not the disease."
        for column in _confounded(columns, labels, groups, _tracks_as_category, _tracks_as_number)
    ]


def duplicate_warnings(digests: dict[str, list[str]]) -> list[str]:
    owners = defaultdict(list)
    for tissue, own in digests.items():
        for digest in own:
            owners[digest].append(tissue)
    repeated = dict.fromkeys(
        tuple(dict.fromkeys(names)) for names in owners.values() if len(names) > 1
    )
    return [
        f"The same image or table appears twice, in {listing(names)}. Unless that is meant, remove "
        "one: it counts twice in the figures."
        for names in repeated
    ]
