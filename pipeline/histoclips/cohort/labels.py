"""Reducing a cohort's labels to its classes."""

from collections import Counter

from histoclips.cohort.config import Labels
from histoclips.cohort.tissues import Cohort, fold
from histoclips.errors import InputError, listing


def _merge(cohort: Cohort, rules: Labels) -> None:
    renamed = {fold(old): new for new, olds in rules.merge.items() for old in olds}
    for tissue in cohort.tissues:
        tissue.label = renamed.get(fold(tissue.label), tissue.label)


def settle_labels(cohort: Cohort, positive_label: str | None, rules: Labels) -> tuple[str, ...]:
    """Exclude, merge and unify the spelling of labels. Two classes are (negative, positive)."""
    excluded = set(map(fold, rules.exclude))
    if left_out := [tissue.name for tissue in cohort.tissues if fold(tissue.label) in excluded]:
        cohort.notices.append(f"Left out by labels.exclude: {listing(left_out, len(left_out))}.")
        cohort.tissues = [t for t in cohort.tissues if fold(t.label) not in excluded]
    _merge(cohort, rules)
    if unlabelled := [tissue.name for tissue in cohort.tissues if not tissue.label]:
        raise InputError(
            f"{cohort.origin}: no label for {listing(unlabelled)}. Label them, or move them to a "
            "sheet under 'batches' to have them classified."
        )
    spelling: dict[str, str] = {}
    for label, _ in Counter(tissue.label for tissue in cohort.tissues).most_common():
        spelling.setdefault(fold(label), label)
    counts = Counter(spelling[fold(tissue.label)] for tissue in cohort.tissues)
    found = ", ".join(f"'{label}' ({count})" for label, count in counts.items())
    if len(counts) < 2:
        raise InputError(
            f"{cohort.origin}: only one class or none: {found}. Training needs two labels; add "
            "tissues of the other class."
        )
    if positive_label is None and len(counts) == 2:
        raise InputError(
            f"{cohort.origin} has two labels, {found}, so the config needs positive_label. Set it "
            "to the one that scores should rise toward, usually the disease."
        )
    if positive_label is not None and fold(positive_label) not in spelling:
        raise InputError(
            f"positive_label is '{positive_label}', but the labels in {cohort.origin} are {found}. "
            "Set it to one of them."
        )
    keys = sorted(spelling)
    if positive_label is not None and len(keys) == 2:
        keys.sort(key=lambda key: key == fold(positive_label))
        if spelling[keys[1]] != positive_label and positive_label.islower():
            spelling[keys[0]] = spelling[keys[0]].lower()
        spelling[keys[1]] = positive_label
    for tissue in cohort.tissues:
        tissue.label = spelling[fold(tissue.label)]
    return tuple(spelling[key] for key in keys)


def match_labels(batch: Cohort, classes: tuple[str, ...], rules: Labels) -> None:
    """Spell a batch's labels as the model does. Tissues with other labels are still classified."""
    _merge(batch, rules)
    spelling = {fold(label): label for label in classes}
    for tissue in batch.tissues:
        tissue.label = spelling.get(fold(tissue.label), tissue.label)
    if others := {tissue.label for tissue in batch.tissues} - {"", *classes}:
        batch.notices.append(
            f"The model does not know the label {listing(sorted(others))}. Those tissues are "
            "classified, but left out of the validation."
        )
