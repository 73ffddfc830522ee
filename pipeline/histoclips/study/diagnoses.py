"""Late diagnoses, and what they make of the calls that were issued."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path

from histoclips.cohort.headers import Roles, header_among
from histoclips.cohort.labels import is_placeholder
from histoclips.cohort.sheets import Sheet
from histoclips.cohort.tabular import Row, TextTable, column_key, read_worksheets
from histoclips.cohort.tissues import fold
from histoclips.cohort.words import identity_key
from histoclips.decision.patients import Severity
from histoclips.errors import InputError, Problems, listing
from histoclips.study.first_calls import FirstCall, Promise

_LABEL_COLUMNS = ("label", "diagnosis")


class Outcome(StrEnum):
    RIGHT = "right"
    MISSED = "missed"  # called milder than its diagnosis
    FALSE = "false"  # called worse
    OTHER = "wrong"  # where the two labels have no order
    UNVERIFIED = "unverified"  # called milder than its patient, whose disease may lie elsewhere
    NO_CALL = "no_call"


WRONG = (Outcome.MISSED, Outcome.FALSE, Outcome.OTHER)


@dataclass(frozen=True)
class Diagnosis:
    place: str  # in the sheet
    tissue: str  # empty if it is of the patient as a whole
    patient: str
    label: str


@dataclass(frozen=True)
class Checked:
    """A first call. Only one with a diagnosis among its model's labels has an outcome."""

    call: FirstCall
    diagnosis: str = ""
    joined_by: str = ""
    outcome: Outcome | None = None


def _header(rows: list[Row]) -> int | None:
    if (index := header_among(rows, {})) is None:
        return None
    keys = list(map(column_key, rows[index][1]))
    named = Roles.of(keys, {}).columns.keys() & {"tissue", "patient"}
    return index if named and set(keys) & set(_LABEL_COLUMNS) else None


def _diagnoses_in(table: TextTable) -> Iterator[Diagnosis]:
    """Rows that await their diagnosis are left out, and so are a review's marked regions."""
    sheet = Sheet(table, Roles.of(list(map(column_key, table.header)), {}))
    for line, row in sheet.rows():
        cells = (row.get(column, "") for column in _LABEL_COLUMNS)
        labels = {fold(cell): cell for cell in cells if cell and not is_placeholder(cell)}
        if not labels or row.get("region_of"):
            continue
        label, *other = labels.values()
        if other and not row.get("reviewer"):  # a review's label overrules the columns it carries
            raise InputError(
                f"{sheet.place(line)}: the label is '{label}', and the diagnosis '{other[0]}'. "
                "Empty one cell, or rename the column that is not meant."
            )
        names = row.get("issued_as") or row.get("tissue", ""), row.get("patient", "")
        if not any(names):
            raise InputError(
                f"{sheet.place(line)}: '{label}' is of no tissue or patient. Fill in that cell."
            )
        yield Diagnosis(sheet.place(line), *names, label)


def read_diagnoses(sheet: Path, notices: list[str]) -> list[Diagnosis]:
    """Of every worksheet. The columns may have the other names that a sample sheet's may."""
    remedy = "needs a column 'label' or 'diagnosis', and a column 'tissue' or 'patient'."
    tables = read_worksheets(sheet, _header, remedy)
    notices += filter(None, [*tables[0].notices, *(table.lost for table in tables)])
    return [diagnosis for table in tables for diagnosis in _diagnoses_in(table)]


def _spellings(promise: Promise, aliases: dict[str, list[str]]) -> dict[str, str]:
    """By folded name, the model's label that it means."""
    known = {fold(label): label for label in promise.severity.classes}
    for label, names in (*promise.merged.items(), *aliases.items()):
        if fold(label) in known:
            known |= dict.fromkeys(map(fold, names), known[fold(label)])
    return known


def _matched(
    calls: list[FirstCall], diagnoses: list[Diagnosis], sheet: Path, notices: list[str]
) -> list[list[Diagnosis]]:
    """By call: its tissue's own diagnoses, or else its patient's."""
    index: dict[tuple[str, str], list[int]] = {}
    for k, call in enumerate(calls):
        keys = {"tissue": call.row.tissue, "spelt": identity_key(call.row.tissue)}
        for key in (keys | {"patient": identity_key(call.patient or call.row.tissue)}).items():
            index.setdefault(key, []).append(k)
    matched: list[list[Diagnosis]] = [[] for _ in calls]
    problems, unmatched = Problems(), []
    for each in diagnoses:
        patient = identity_key(each.patient)
        if each.tissue:
            spelt = index.get(("spelt", identity_key(each.tissue)), [])
            named = index.get(("tissue", each.tissue), spelt)
            found = [
                k for k in named if not patient or identity_key(calls[k].patient) in ("", patient)
            ]
            if named and len(found) != 1:
                issued = (
                    f"{calls[k].row.tissue} of {calls[k].patient or 'no patient'}" for k in named
                )
                problems.append(
                    f"{each.place}: calls were issued for {listing(issued)}. Give the tissue and "
                    "its patient as in exactly one of these."
                )
        else:
            found = index.get(("patient", patient), [])
        unmatched += [each.tissue or each.patient] * (not found)
        for k in found:
            matched[k].append(each)
    problems.raise_any()
    if unmatched := list(dict.fromkeys(unmatched)):
        notices.append(
            f"No call was issued for {len(unmatched)} of {sheet.name}: {listing(unmatched)}."
        )
    return [[each for each in own if each.tissue] or own for own in matched]


def _one_label(own: list[Diagnosis], labels: list[str], severity: Severity) -> str:
    """A patient's is the worst of theirs, if that can be told."""
    distinct = list({fold(label): label for label in labels}.values())
    if len(distinct) == 1:
        return distinct[0]
    if not own[0].tissue:
        if severity.worst in distinct or (severity.order and set(distinct) <= set(severity.order)):
            return max(distinct, key=severity.rank)
        if unknown := [label for label in distinct if label not in severity.classes]:
            return unknown[0]
    remedy = "Keep one." if own[0].tissue else "Keep one, or give them by tissue."
    raise InputError(
        f"{own[-1].place}: '{own[0].tissue or own[0].patient}' has the diagnoses "
        f"{listing(distinct)}. {remedy}"
    )


def _outcome(call: str, diagnosis: str, severity: Severity, others: list[str]) -> Outcome:
    """`others` are the calls of the patient's other tissues, if the diagnosis is the patient's."""
    if call not in severity.classes:
        return Outcome.NO_CALL
    if call == diagnosis:
        return Outcome.RIGHT
    if severity.is_worse(call, diagnosis):
        return Outcome.FALSE
    if not severity.is_worse(diagnosis, call):
        return Outcome.UNVERIFIED if diagnosis in others else Outcome.OTHER
    all_milder = all(severity.is_worse(diagnosis, other) for other in others)
    return Outcome.MISSED if all_milder else Outcome.UNVERIFIED


def check_calls(
    calls: list[FirstCall],
    promises: dict[str, Promise],
    sheet: Path,
    aliases: dict[str, list[str]],
    notices: list[str],
) -> list[Checked]:
    """`aliases` gives, by label of a model, what else the sheet calls it."""
    labels = {fold(label): label for own in promises.values() for label in own.severity.classes}
    if strange := [label for label in aliases if fold(label) not in labels]:
        raise InputError(
            f"--map names {listing(strange)}, but the labels are {listing(labels.values())}. "
            "Write the sheet's word first, and the label after '='."
        )
    matched = _matched(calls, read_diagnoses(sheet, notices), sheet, notices)
    spellings = {model: _spellings(promise, aliases) for model, promise in promises.items()}
    by_patient: dict[tuple[bool, str], list[FirstCall]] = {}
    for call in calls:
        by_patient.setdefault(call.patient_key, []).append(call)
    checked, problems = [], Problems()
    for call, own in zip(calls, matched, strict=True):
        if not own:
            checked.append(Checked(call))
            continue
        severity, spelling = promises[call.row.model].severity, spellings[call.row.model]
        siblings = [] if own[0].tissue else by_patient[call.patient_key]
        others = [other.row.call for other in siblings if other is not call]
        with problems.collect():
            given = [spelling.get(fold(each.label), each.label) for each in own]
            label = _one_label(own, given, severity)
            known = label in severity.classes
            outcome = _outcome(call.row.call, label, severity, others) if known else None
            checked.append(Checked(call, label, "tissue" if own[0].tissue else "patient", outcome))
    problems.raise_any()
    if unknown := [each for each in checked if each.diagnosis and not each.outcome]:
        called = sum(e.call.row.call in promises[e.call.row.model].levels for e in unknown)
        notices.append(
            f"{len(unknown)} tissues have a diagnosis that their model does not know, and are in "
            f"no figure: {listing(dict.fromkeys(each.diagnosis for each in unknown))}. {called} of "
            "them got a call. If such a word means one of the labels, give --map WORD=LABEL."
        )
    return checked
