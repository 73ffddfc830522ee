"""Finding the groups of tissues that are held out whole."""

from collections import Counter

from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Cohort, fold
from histoclips.errors import InputError, listing


def settle_groups(cohort: Cohort, group_by: str) -> tuple[str, list[str]]:
    """The column that is really used for grouping, and each tissue's group."""
    column, available = column_key(group_by), list(cohort.tissues[0].columns)
    if column == "patient" and not any(tissue.columns.get(column) for tissue in cohort.tissues):
        column = "tissue"
        cohort.notices.append(
            "There is no 'patient' column, or it is empty, so each tissue is its own group. If a "
            "patient gave several tissues, say so there, or the held-out figures will be too good."
        )
    if column == "tissue":
        return column, [tissue.name for tissue in cohort.tissues]
    if column not in available:
        raise InputError(
            f"evaluation.group_by is '{group_by}', but {cohort.origin} has no such column. "
            f"Choose from {listing(['tissue', *available], 20)}."
        )
    groups = [tissue.columns[column] for tissue in cohort.tissues]
    unclear = [t.name for t, g in zip(cohort.tissues, groups, strict=True) if not g or "\n" in g]
    if unclear:
        raise InputError(
            f"{cohort.origin}: '{column}' is empty, or differs between rows, for "
            f"{listing(unclear)}. Give each tissue exactly one value."
        )
    if len(set(groups)) > len(set(map(fold, groups))):
        cohort.notices.append(
            f"Some values of '{column}' differ only in case or spacing, and count as different "
            "groups. If they are the same, spell them alike."
        )
    patients = {
        (t.columns.get("patient", ""), g) for t, g in zip(cohort.tissues, groups, strict=True)
    }
    if divided := [p for p, n in Counter(p for p, _ in sorted(patients) if p).items() if n > 1]:
        cohort.notices.append(
            f"Patient {listing(divided)} is in several groups of '{column}', and so can be on both "
            "sides of a split. The held-out figures may be too good."
        )
    return column, groups
