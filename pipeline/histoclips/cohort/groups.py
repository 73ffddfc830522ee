"""Finding the groups of tissues that are held out whole."""

import os
import re
from collections import Counter
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.copies import identical_files
from histoclips.cohort.headers import looks_like_patients
from histoclips.cohort.labels import is_placeholder
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Cohort
from histoclips.cohort.words import identity_key
from histoclips.errors import InputError, listing

_NUMBER = re.compile(r"\d+(\.0)?")
_LABORATORY = {"site", "hospital", "laboratory", "lab", "centre", "center", "institution", "clinic"}
_ANATOMICAL = {"anatomic", "anatomical", "body", "biopsy", "tumour", "tumor", "primary", "organ"}


def names_a_laboratory(column: str) -> bool:
    """Not a `tumour_site`, nor a `lab_number`, which is a specimen's."""
    words = set(re.findall("[a-z]+", column.lower()))
    return bool(words & _LABORATORY) and not words & {*_ANATOMICAL, "number", "no"}


def _one_spelling(cohort: Cohort, column: str, groups: list[str]) -> list[str]:
    """One patient under two spellings would be on both sides of a split."""
    spellings: dict[str, list[str]] = {}
    for group in sorted(set(groups)):
        spellings.setdefault(identity_key(group), []).append(group)

    def cells(values: list[str]) -> str:
        rows = ([t for t in cohort.tissues if t.columns[column] == value] for value in values)
        named = zip(values, map(cohort.place_of, rows), strict=True)
        return " and ".join(f"'{value}' ({place})" for value, place in named)

    varied = [values for values in spellings.values() if len(values) > 1]
    if numbers := [values for values in varied if all(map(_NUMBER.fullmatch, values))]:
        raise InputError(
            *(
                f"{cohort.origin}: '{column}' has {cells(values)}, which are probably one number "
                "that a spreadsheet rewrote. Spell them alike, or if they differ, rename one."
                for values in numbers
            )
        )
    cohort.notices += [
        f"'{column}' has {cells(values)}, which are taken for one and held out together."
        for values in varied
    ]
    if unknown := sorted(filter(is_placeholder, set(groups))):
        cohort.notices.append(
            f"'{column}' has {cells(unknown)}, which probably means that it is not known. Tissues "
            "with the same value are held out together."
        )
    return [spellings[identity_key(group)][0] for group in groups]


def _joined_by_image(cohort: Cohort, groups: list[str]) -> list[str]:
    """Regions of one slide share its patient, its staining and its scan. So do its copies."""
    users: dict[Path, set[str]] = {}
    for tissue, group in zip(cohort.tissues, groups, strict=True):
        for source in tissue.sources:
            if not source.shared or paths.is_bag(source.path):  # else each has rows of its own
                files = map(os.path.realpath, (source.path, *source.parts))
                users.setdefault(Path(min(files)), set()).add(group)
    for first, *copies in identical_files(users):
        users[first].update(*(users.pop(copy) for copy in copies))
    shared = {file: own for file, own in users.items() if len(own) > 1}
    joined: dict[str, set[str]] = {}
    for own in shared.values():
        together = own.union(*(joined.get(group, ()) for group in own))
        joined |= dict.fromkeys(together, together)
    if shared:
        cohort.notices.append(
            "Tissues that share an image, or have identical files, are held out together: "
            f"{listing(sorted(joined))} share {listing(sorted(file.name for file in shared))}."
        )
    return [min(joined.get(group, [group])) for group in groups]


def unused_patient_column(cohort: Cohort) -> str | None:
    tissues = cohort.tissues
    columns = () if any(t.columns.get("patient") for t in tissues) else tissues[0].columns
    return next(
        (c for c in columns if looks_like_patients(c, [t.columns[c] for t in tissues])), None
    )


def _refuse_unused_patients(cohort: Cohort) -> None:
    """One patient on both sides of a split makes meaningless labels look learnable."""
    if column := unused_patient_column(cohort):
        raise InputError(
            f"{cohort.origin}: there is no 'patient' column, but '{column}' looks like one. If it "
            f"is, rename it, or set cohort.columns.patient to '{column}'. If every tissue is from "
            "another patient, set evaluation.group_by to 'tissue'."
        )


def refuse_absent_subgroups(cohort: Cohort, subgroups: list[str]) -> None:
    available = list(cohort.tissues[0].columns)
    if absent := [name for name in subgroups if column_key(name) not in available]:
        raise InputError(
            f"evaluation.subgroups names {listing(absent)}, but {cohort.origin} has no such "
            f"column. Its further columns are {listing(available, 20) or 'none'}."
        )


def settle_groups(cohort: Cohort, group_by: str) -> tuple[str, list[str]]:
    """The column that is really used for grouping, and each tissue's group."""
    column, available = column_key(group_by), list(cohort.tissues[0].columns)
    if column == "patient" and not any(tissue.columns.get(column) for tissue in cohort.tissues):
        _refuse_unused_patients(cohort)
        column = "tissue"
        cohort.notices.append(
            "There is no 'patient' column, or it is empty, so each tissue is its own group. If a "
            "patient gave several tissues, say so there, or the held-out figures will be too good."
        )
    if column == "tissue":
        return column, _joined_by_image(cohort, [tissue.name for tissue in cohort.tissues])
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
    groups = _one_spelling(cohort, column, groups)
    groups = _joined_by_image(cohort, groups)
    patients = {
        (identity_key(t.columns.get("patient", "")), g)
        for t, g in zip(cohort.tissues, groups, strict=True)
    }
    spelled = {identity_key(p): p for t in cohort.tissues if (p := t.columns.get("patient"))}
    counts = Counter(patient for patient, _ in sorted(patients) if patient)
    if divided := [spelled[p] for p, n in counts.items() if n > 1]:
        cohort.notices.append(
            f"Patient {listing(divided)} is in several groups of '{column}', and so can be on both "
            "sides of a split. The held-out figures may be too good."
        )
    return column, groups
