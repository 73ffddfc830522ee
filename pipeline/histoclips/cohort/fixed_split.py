"""A column that fixes which tissues are for testing. No part of training may see those."""

from dataclasses import replace

from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Cohort, fold
from histoclips.cohort.words import identity_key, vocabulary, words_of
from histoclips.errors import InputError, Problems, listing

TEST_BATCH = "test"
_COLUMN_WORDS = vocabulary("split splits set subset partition dataset role train test")
_TRAINING = vocabulary("train training tune tuning dev development")
_VALIDATION = vocabulary("val valid validation")
_TEST = frozenset({"test", "testing", "holdout", "hold-out", "held-out", "held out", "external"})


def _column(cohort: Cohort, stated: str) -> str | None:
    columns = cohort.tissues[0].columns
    if stated not in ("auto", "none"):
        if column_key(stated) not in columns:
            raise InputError(
                f"evaluation.split_by is '{stated}', but {cohort.origin} has no such column. "
                f"Choose from {listing(['auto', 'none', *columns], 20)}."
            )
        return column_key(stated)
    for column in columns if stated == "auto" else ():
        values = {fold(tissue.columns[column]) for tissue in cohort.tissues}
        if set(words_of(column)) & _COLUMN_WORDS and values & _TRAINING:
            if values & _TEST:
                return column
            if values & _VALIDATION:
                cohort.notices.append(
                    f"The validation tissues of '{column}' are trained on too. To test on them "
                    f"instead, set evaluation.split_by to '{column}'."
                )
    return None


def _on_both_sides(names: list[str], tested: list[bool]) -> list[str]:
    named = [(name, own) for name, own in zip(names, tested, strict=True) if name]
    in_test = {identity_key(name) for name, own in named if own}
    return sorted({name for name, own in named if not own and identity_key(name) in in_test})


def set_aside_test(cohort: Cohort, groups: list[str], split_by: str) -> Cohort | None:
    """Moves the test tissues into a batch, and their entries out of `groups`."""
    if (column := _column(cohort, split_by)) is None:
        return None
    # A further sheet without the column, as that of the reviews, adds to the training tissues.
    values = [fold(t.columns[column]) or "train" * bool(t.sheet) for t in cohort.tissues]
    pairs = list(zip(cohort.tissues, values, strict=True))
    known = _TRAINING | _VALIDATION | _TEST
    if unclear := [tissue for tissue, value in pairs if value not in known]:
        raise InputError(
            f"{cohort.origin}, {cohort.place_of(unclear)}: '{column}' is not 'train', 'val' or "
            "'test'. Correct it, or set evaluation.split_by to 'none'."
        )
    words = _TEST if _TEST & set(values) else _VALIDATION
    tested = [value in words for value in values]
    if all(tested) or not any(tested):
        raise InputError(f"{cohort.origin}: '{column}' needs both training and test tissues.")
    patients = [tissue.columns.get("patient", "") for tissue in cohort.tissues]
    if both := _on_both_sides(patients, tested) or _on_both_sides(groups, tested):
        raise InputError(
            f"{cohort.origin}: '{column}' has {listing(both)} both in training and in the test, "
            "which would make the test too easy. Keep each patient, each image and each group of "
            "evaluation.group_by on one side."
        )
    test = [tissue for tissue, value in pairs if value in words]
    cohort.tissues = [tissue for tissue, value in pairs if value not in words]
    groups[:] = [group for group, own in zip(groups, tested, strict=True) if not own]
    notice = (
        f"'{column}' sets {len(test)} tissues aside. The model is trained without them, and "
        f"classifies them as the batch '{TEST_BATCH}'."
    )
    cohort.notices.append(notice)
    return replace(cohort, tissues=test, notices=[notice], problems=Problems())
