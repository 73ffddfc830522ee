"""Features of a cohort that can make held-out figures look better than they are."""

from collections import defaultdict

import numpy as np

from histoclips.errors import listing

_SIGNIFICANCE = 0.01


def _tracks_label(values: list[str], positive: np.ndarray) -> bool:
    levels, codes = np.unique(values, return_inverse=True)
    if len(levels) < 2 or len(set(positive)) < 2:
        return False
    from scipy import stats

    if len(levels) <= len(values) / 2:
        table = stats.contingency.crosstab(codes, positive).count
        chi = stats.chi2_contingency(table, correction=False)
        excess = (chi.statistic - chi.dof) / len(values)
        if chi.pvalue < _SIGNIFICANCE and excess >= 0.2:
            return True
    try:
        numbers = np.array([float(value) for value in values])
    except ValueError:
        return False
    test = stats.mannwhitneyu(numbers[positive], numbers[~positive])
    auc = test.statistic / positive.sum() / (~positive).sum()
    return bool(test.pvalue < _SIGNIFICANCE and abs(auc - 0.5) >= 0.3)


def confounding_warnings(
    columns: list[dict[str, str]], positive: list[bool], groups: list[str]
) -> list[str]:
    warnings = []
    for column in dict.fromkeys(name for row in columns for name in row if name != "patient"):
        # Tissues that repeat a group's value and label are no further evidence.
        units = {
            (group, row[column], side)
            for row, side, group in zip(columns, positive, groups, strict=True)
            if row.get(column)
        }
        _, values, sides = zip(*sorted(units), strict=True) if units else ((), (), ())
        if _tracks_label(list(values), np.array(sides)):
            warnings.append(
                f"The label is confounded with '{column}'. If that column affects how the images "
                "look, the model may have learned it and not the disease."
            )
    return warnings


def duplicate_warnings(digests: dict[str, list[str]]) -> list[str]:
    owners = defaultdict(list)
    for tissue, own in digests.items():
        for digest in own:
            owners[digest].append(tissue)
    repeated = dict.fromkeys(
        tuple(dict.fromkeys(names)) for names in owners.values() if len(names) > 1
    )
    return [
        f"The same image or table appears twice, in {listing(names)}. Remove the duplicate: "
        "across groups it makes held-out figures too good."
        for names in repeated
    ]
