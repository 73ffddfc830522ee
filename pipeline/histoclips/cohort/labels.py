"""Reducing a cohort's labels to its classes."""

import difflib
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable

from histoclips.cohort.config import Labels
from histoclips.cohort.tissues import Cohort, fold
from histoclips.errors import InputError, listing

# What people and spreadsheets put in place of a value. 'none' is left out, since it is a grade.
_PLACEHOLDER = re.compile(
    r"[?._–—-]+|#?n[./ ]?a\.?|<na>|nan|null|n[./]d\.?|tb[cd]|unknown|unlabell?ed|missing|pending"
    r"|not (available|applicable|known)|#(ref|value|name|null)[!?]"
)
_FEWEST_OF_A_CLASS = 3  # no training can use a rarer label
_MISSPELT = 0.8  # difflib's ratio; 'bening' has 0.83 with 'benign'


def is_placeholder(cell: str) -> bool:
    return bool(_PLACEHOLDER.fullmatch(fold(cell)))


def _bare(label: str) -> tuple[str, ...]:
    """Without punctuation. A sign tells 'HER2+' from 'HER2-', and so stays."""
    text = re.sub(r"^(\d+)[.,]0$", r"\1", unicodedata.normalize("NFKC", fold(label)))
    return tuple(re.findall(r"^-|\w+|[+<>=≤≥±]|-+$|(?<=\w)-(?=[ /])", text.replace("_", " ")))


def _likely_meant(label: str, others: Iterable[str], rare: bool) -> str | None:
    spelling = {fold(other): other for other in others}
    alike = [key for key in spelling if _bare(key) == _bare(label) != ()]
    if rare:
        alike += difflib.get_close_matches(fold(label), spelling, 1, _MISSPELT)
    return spelling[alike[0]] if alike else None


def _refuse_slips(cohort: Cohort, counts: Counter[str], meant: set[str]) -> None:
    """Each would become a class of its own. `meant` are the labels that the config names."""
    signs = any("+" in label for label in counts)
    ranked = sorted(counts, key=lambda label: (fold(label) not in meant, -counts[label]))
    problems = []
    for rank, label in enumerate(ranked):
        if fold(label) in meant or (signs and label == "-"):
            continue
        rare = counts[label] < _FEWEST_OF_A_CLASS
        commoner = [each for each in ranked[:rank] if counts[each] >= _FEWEST_OF_A_CLASS]
        twin = _likely_meant(label, ranked[:rank], False) or _likely_meant(label, commoner, rare)
        own = [tissue for tissue in cohort.tissues if fold(tissue.label) == fold(label)]
        cell = f"{cohort.origin}, {cohort.place_of(own)}: the label '{label}' probably means"
        if is_placeholder(label):
            problems.append(
                f"{cell} that there is none. Label those tissues, or leave them out with "
                "labels.exclude. If it is a diagnosis, give it a name with labels.merge."
            )
        elif twin:
            problems.append(f"{cell} '{twin}'. Correct it, or say what it means with labels.merge.")
    if problems:
        raise InputError(*problems)


def _merge(cohort: Cohort, merged: dict[str, list[str]]) -> None:
    renamed = {fold(old): new for new, olds in merged.items() for old in olds}
    for tissue in cohort.tissues:
        tissue.label = renamed.get(fold(tissue.label), tissue.label)


def settle_labels(cohort: Cohort, positive_label: str | None, rules: Labels) -> tuple[str, ...]:
    """Exclude, merge and unify the spelling of labels. Two classes are (negative, positive)."""
    excluded = set(map(fold, rules.exclude))
    if left_out := [tissue.name for tissue in cohort.tissues if fold(tissue.label) in excluded]:
        cohort.notices.append(f"Left out by labels.exclude: {listing(left_out, len(left_out))}.")
        cohort.tissues = [t for t in cohort.tissues if fold(t.label) not in excluded]
    _merge(cohort, rules.merge)
    if unlabelled := [tissue.name for tissue in cohort.tissues if not tissue.label]:
        raise InputError(
            f"{cohort.origin}: no label for {listing(unlabelled)}. Label them, or move them to a "
            "sheet under 'batches' to have them classified."
        )
    spelling: dict[str, str] = {}
    for label, _ in Counter(tissue.label for tissue in cohort.tissues).most_common():
        spelling.setdefault(fold(label), label)
    counts = Counter(spelling[fold(tissue.label)] for tissue in cohort.tissues)
    _refuse_slips(cohort, counts, set(map(fold, [*rules.merge, positive_label or ""])))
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
    spelling = {fold(label): label for label in classes}
    if unknown := [label for label in rules.in_batches if fold(label) not in spelling]:
        raise InputError(
            f"labels.in_batches maps labels onto {listing(unknown)}, but the model knows only "
            f"{listing(classes, len(classes))}. Write it as in '{classes[0]}: [its other names]'."
        )
    _merge(batch, rules.in_batches)
    _merge(batch, rules.merge)
    for tissue in batch.tissues:
        tissue.label = spelling.get(fold(tissue.label), tissue.label)
    for label in sorted({tissue.label for tissue in batch.tissues} - {"", *classes}):
        place = batch.place_of([tissue for tissue in batch.tissues if tissue.label == label])
        twin = _likely_meant(label, classes, rare=True)
        meaning = "that there is none" if is_placeholder(label) else twin and f"'{twin}'"
        hint = f", which probably means {meaning}" if meaning else ""
        batch.notices.append(
            f"The model does not know the label '{label}' ({place}){hint}. Those tissues are "
            "classified, but left out of the validation. labels.in_batches can map it."
        )
