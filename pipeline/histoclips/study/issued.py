"""Results as they were issued: the rows of a batch's predictions.csv and history.csv."""

import csv
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from histoclips.errors import InputError, listing
from histoclips.files import read_json, unescape_cell

HISTORY, PREDICTIONS = "history.csv", "predictions.csv"
CARD_PAGE, CARD_DATA = "model.html", "model.json"  # beside a report's index
_LONGEST_CELL = 2**30  # a tissue's flags name each of its skipped files
_SAME_PROBABILITY = 1e-6  # another processor may round otherwise


@dataclass(frozen=True)
class Issued:
    """One result of one tissue, as the text of its row."""

    tissue: str
    patient: str = ""
    issued: str = ""  # ISO 8601, in UTC
    model: str = ""
    predicted: str = ""
    probability: str = ""
    call: str = ""
    report: str = ""  # its page, relative to the table
    reason: str = ""
    flags: str = ""
    added: dict[str, str] = field(default_factory=dict)  # a user's own columns of history.csv

    def same_result(self, other: "Issued") -> bool:
        names = ("patient", "model", "predicted", "call", "flags")
        same_words = all(getattr(self, name) == getattr(other, name) for name in names)
        return same_words and same_probability(self.probability, other.probability)

    def figures(self, folder: Path) -> dict[str, Any]:
        """The JSON beside its page, or nothing if that is gone."""
        try:
            return read_json((folder / self.report).with_suffix(".json")) if self.report else {}
        except (FileNotFoundError, ValueError):
            return {}


COLUMNS = tuple(each.name for each in fields(Issued) if each.name != "added")


def same_probability(first: str | float | None, second: str | float | None) -> bool:
    try:
        return math.isclose(float(first or 0), float(second or 0), abs_tol=_SAME_PROBABILITY)
    except ValueError:
        return False


def timestamp(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat(timespec="seconds")


def read_rows(path: Path, needed: Iterable[str]) -> list[dict[str, str]]:
    """A table that `write_csv` wrote, cell for cell."""
    remedy = (
        "If a spreadsheet saved it, save it again as comma-separated UTF-8. If it is a file of "
        "your own, move it elsewhere."
    )
    csv.field_size_limit(_LONGEST_CELL)
    try:
        with path.open(newline="", encoding="utf-8-sig") as stream:
            header, *rows = [list(map(unescape_cell, row)) for row in csv.reader(stream)] or [[]]
    except (UnicodeDecodeError, csv.Error):
        raise InputError(f"{path}: not a table as histoclips writes it. {remedy}") from None
    if missing := [name for name in needed if name not in header]:
        raise InputError(f"{path}: lacks the column {listing(missing)}. {remedy}")
    for line, row in enumerate(rows, 2):
        if row and len(row) != len(header):
            raise InputError(
                f"{path}, row {line}: {len(row)} cells under {len(header)} column names. {remedy}"
            )
    return [dict(zip(header, row, strict=True)) for row in rows if row]


def read_history(path: Path) -> list[Issued]:
    """Oldest first."""
    return [
        Issued(**{name: row.pop(name, "") for name in COLUMNS}, added=row)
        for row in read_rows(path, ("tissue", "issued", "model", "call"))
    ]


def read_predictions(path: Path) -> list[Issued]:
    """They count as issued when the file was written."""
    own, issued = [name for name in COLUMNS if name != "issued"], timestamp(path.stat().st_mtime)
    return [
        Issued(**{name: row.get(name, "") for name in own}, issued=issued, added={})
        for row in read_rows(path, ("tissue", "model", "call"))
    ]
