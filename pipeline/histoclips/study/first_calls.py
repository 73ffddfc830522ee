"""The first call that was issued for each tissue of some batches, and what its model promised."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.cohort.config import Calls
from histoclips.cohort.words import identity_key
from histoclips.decision.patients import NOT_EVALUABLE, Severity
from histoclips.errors import InputError, listing
from histoclips.files import read_json
from histoclips.study.issued import (
    CARD_DATA,
    CARD_PAGE,
    HISTORY,
    PREDICTIONS,
    Issued,
    read_history,
    read_predictions,
)


@dataclass(frozen=True)
class Promise:
    """What a model said of its calls."""

    model: str
    severity: Severity
    levels: dict[str, float]  # by label: the share of its tissues that may be called wrongly
    called: float | None = None  # the share of held-out tissues that got a call
    name: str | None = None
    merged: dict[str, list[str]] = field(default_factory=dict)
    features: list[str] = field(default_factory=list)
    synthetic: bool = False
    page: Path | None = None  # of its card

    @classmethod
    def of_card(cls, card: dict[str, Any], page: Path) -> "Promise":
        return cls(
            card["id"],
            Severity(card["labels"], card["severity"], card["worst"]),
            card["error_levels"],
            card["performance"].get("called"),
            *(card["name"], card["merged"], card["features"], card["cohort"]["synthetic"]),
            page=page,
        )

    @classmethod
    def of_page(cls, model: str, figures: dict[str, Any]) -> "Promise":
        """Releases up to 0.3 wrote no card, and a tissue's JSON has the most of it."""
        labels = figures["classes"]
        order = labels if len(labels) == 2 else []
        return cls(
            model,
            Severity(labels, order, order[-1] if order else None),
            dict.fromkeys(labels, figures["error_level"]) | figures.get("rare_levels", {}),
            figures["model"]["performance"].get("called"),
            synthetic=figures.get("synthetic", False),
        )


@dataclass(frozen=True)
class FirstCall:
    row: Issued
    folder: Path
    when: datetime
    patient: str  # as it was last given, since a slip may have been corrected
    latest_call: str

    @property
    def patient_key(self) -> tuple[bool, str]:
        """A tissue without a patient stands by itself."""
        return (True, identity_key(self.patient)) if self.patient else (False, self.row.tissue)


def _tables(given: Path) -> list[Path]:
    """A batch's history, or where it has none its predictions."""
    if given.is_file():
        beside = given.with_name(HISTORY)
        return [beside if given.name == PREDICTIONS and beside.exists() else given]
    if not given.is_dir():
        raise InputError(f"{given}: does not exist. Name the results folder of a batch.")
    # A training cohort's own predictions were never issued as calls.
    folders = [given] * (not (given / "evaluation/splits.csv").exists())
    tables = [
        next((folder / n for n in (HISTORY, PREDICTIONS) if (folder / n).is_file()), None)
        for folder in (*folders, *sorted(given.glob("batches/*")))
    ]
    if not any(tables):
        raise InputError(
            f"{given}: holds no calls of a batch. Name the --out of `classify`, or the results of "
            "a config that has 'batches'."
        )
    return [table for table in tables if table]


def _moment(row: Issued, table: Path) -> datetime:
    try:
        moment = datetime.fromisoformat(row.issued)
    except ValueError:
        raise InputError(
            f"{table}: tissue '{row.tissue}' was issued on '{row.issued}', which a spreadsheet may "
            "have rewritten. Restore the file, or write its dates as 2026-12-24."
        ) from None
    return moment if moment.tzinfo else moment.replace(tzinfo=UTC)


def _first_calls_in(table: Path) -> Iterator[FirstCall]:
    by_tissue: dict[str, list[Issued]] = {}
    for row in (read_predictions if table.name == PREDICTIONS else read_history)(table):
        by_tissue.setdefault(row.tissue, []).append(row)
    for rows in by_tissue.values():
        rows.sort(key=lambda row: _moment(row, table))
        patient = next((row.patient for row in reversed(rows) if row.patient), "")
        first = next((row for row in rows if row.call != NOT_EVALUABLE), rows[0])
        yield FirstCall(first, table.parent, _moment(first, table), patient, rows[-1].call)


def first_calls(given: list[Path], notices: list[str]) -> list[FirstCall]:
    """In the order of issue. A name that recurs is the same tissue, unless its patient differs.

    A tissue that was not evaluable at first, and later was, has that later result.
    """
    tables = dict.fromkeys(table.resolve() for each in given for table in _tables(each))
    found = [call for table in tables for call in _first_calls_in(table)]
    found.sort(key=lambda call: call.when)
    kept: set[int] = set()
    by_name: dict[str, list[FirstCall]] = {}
    again = []
    for call in sorted(found, key=lambda call: call.row.call == NOT_EVALUABLE):
        namesakes = by_name.setdefault(call.row.tissue, [])
        if any(
            not (n.patient and call.patient) or n.patient_key == call.patient_key for n in namesakes
        ):
            again.append(call.row.tissue)
        else:
            namesakes.append(call)
            kept.add(id(call))
    if again:
        notices.append(
            f"{listing(dict.fromkeys(again))} are in more than one batch, and only the first call "
            "of each counts. If they are different tissues, give them different names or patients."
        )
    if not kept:
        raise InputError(f"{given[0]}: holds no calls. Name the results folder of a batch.")
    return [call for call in found if id(call) in kept]


def _recorded_promise(call: FirstCall) -> Promise | None:
    beside = (call.folder / call.row.report).parent.with_name(CARD_DATA)
    for path in (beside, call.folder / "reports" / CARD_DATA):
        if path.is_file() and (card := read_json(path))["id"] == call.row.model:
            return Promise.of_card(card, path.with_name(CARD_PAGE))
    figures = call.row.figures(call.folder)
    return Promise.of_page(call.row.model, figures) if "classes" in figures else None


def promises(calls: list[FirstCall], notices: list[str]) -> dict[str, Promise]:
    """By model, in the order of their first calls."""
    found = {}
    for model in dict.fromkeys(call.row.model for call in calls):
        own = [call for call in calls if call.row.model == model]
        if (promise := next(filter(None, map(_recorded_promise, own)), None)) is None:
            seen = {label for call in own for label in (call.row.call, call.row.predicted)}
            labels, level = sorted(seen - {"", INDETERMINATE, NOT_EVALUABLE}), Calls().error_level
            promise = Promise(model, Severity(labels, [], None), dict.fromkeys(labels, level))
            notices.append(
                f"The pages of model {model} are gone, so its error level is taken to be "
                f"{level:g}, and its labels to have no order."
            )
        found[model] = promise
    return found
