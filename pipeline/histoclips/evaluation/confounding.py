"""Features of a cohort that can make held-out figures look better than they are."""

from collections import defaultdict

import numpy as np

from histoclips.errors import listing

_SIGNIFICANCE = 0.01
# Tested like the sheet's columns, whose names never hold a space.
MEASURED_TRAITS = {
    "nucleus count": "the number of nuclei",
    "pixel size": "the pixel size",
    "nucleus source": "the source of the nuclei's outlines (masks or the segmenter)",
    "image kind": "the kind of image (colour, grey or fluorescence)",
}


def _tracks_label(values: list[str], positive: np.ndarray, level: float) -> bool:
    levels, codes = np.unique(values, return_inverse=True)
    if len(levels) < 2 or len(set(positive)) < 2:
        return False
    from scipy import stats

    if len(levels) <= len(values) / 2:
        table = stats.contingency.crosstab(codes, positive).count
        chi = stats.chi2_contingency(table, correction=False)
        excess = (chi.statistic - chi.dof) / len(values)
        if chi.pvalue < level and excess >= 0.2:
            return True
    try:
        numbers = np.array([float(value) for value in values])
    except ValueError:
        return False
    test = stats.mannwhitneyu(numbers[positive], numbers[~positive])
    auc = test.statistic / positive.sum() / (~positive).sum()
    return bool(test.pvalue < level and abs(auc - 0.5) >= 0.3)


def confounding_warnings(
    columns: list[dict[str, str]], labels: list[str], groups: list[str]
) -> list[str]:
    warnings = []
    for column in dict.fromkeys(name for row in columns for name in row if name != "patient"):
        # Tissues that repeat a group's value and label are no further evidence.
        units = {
            (group, row[column], label)
            for row, label, group in zip(columns, labels, groups, strict=True)
            if row.get(column)
        }
        _, values, own = zip(*sorted(units), strict=True) if units else ((), (), ())
        sides = sorted(set(own))[len(set(own)) == 2 :]
        level = _SIGNIFICANCE / max(len(sides), 1)
        if any(_tracks_label(list(values), np.array(own) == side, level) for side in sides):
            subject = MEASURED_TRAITS.get(column) or f"'{column}'"
            warnings.append(
                f"The label is confounded with {subject}. If that affects how the images or their "
                "nuclei look, the model may have learned it and not the disease."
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
