"""Numbers in a table, written with decimal points or decimal commas."""

import math
import re
from collections.abc import Sequence

from histoclips.cohort.tabular import TextTable
from histoclips.errors import InputError

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a", "#div/0!", "#num!", "#value!"}
_NUMERAL = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPING = str.maketrans({"−": "-", **dict.fromkeys(" '’\u00a0\u202f\u2009")})
_OTHER_FORMS = (
    (re.compile(r"\((.+)\)"), "-{}"),
    (re.compile(r"(.+)[-−–]"), "-{}"),
    (re.compile(r"[–—\u2010\u2011](.+)"), "-{}"),
    (re.compile(r"[<>≤≥]=?(.+)"), "a value beyond the limit {}"),
    (re.compile(r"(.+)%"), "{} per cent"),
    (re.compile(r"(.+?)(?: ?(?:[µμunm]m|px)(?:\^?2|²)?|\*+)"), "{}"),
)
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_numeral(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell.translate(_GROUPING)))


def likely_meaning(cell: str) -> str | None:
    """Of a number that is written as accountants and instruments write them."""
    for form, meaning in _OTHER_FORMS:
        if (found := form.fullmatch(cell)) and is_numeral(found[1]):
            return meaning.format(found[1].strip())
    return None


def mostly_numbers(cells: Sequence[str]) -> bool:
    """A few cells that are none are then refused by name, and do not cost the column."""
    filled = [cell for cell in cells if not is_missing(cell)]
    if (plain := sum(map(is_numeral, filled))) > len(filled) / 2:
        return True
    meanings = [meaning for meaning in map(likely_meaning, filled) if meaning]
    signed = any(meaning.startswith("-") for meaning in meanings)
    return (plain > 0 or signed) and plain + len(meanings) > len(filled) / 2


def _decimal_mark(numeral: str) -> str | None:
    """The decimal mark that this numeral proves, if it proves one."""
    marks = re.findall("[.,]", numeral)
    if not marks or _EITHER_WAY.fullmatch(numeral):
        return None
    if marks.count(marks[-1]) > 1:
        return "." if marks[-1] == "," else ","
    return marks[-1]


def parse_columns(table: TextTable, columns: Sequence[int]) -> list[list[float]]:
    """One list per row, with NaN for a missing value. `1,234` is read as its file suggests."""
    rows = [[cells[j].translate(_GROUPING) for j in columns] for _, cells in table.rows]
    if not any("," in cell for row in rows for cell in row):
        marks: set[str | None] = {"."}
    else:
        marks = {_decimal_mark(cell) for row in rows for cell in row if is_numeral(cell)} - {None}
        if not marks and table.delimiter == ";":
            marks = {","}

    def parse(cell: str) -> float:
        if is_missing(cell):
            return math.nan
        if "," in cell or marks != {"."}:
            mark = _decimal_mark(cell)
            if mark is None and _EITHER_WAY.fullmatch(cell):
                if len(marks) != 1:
                    raise ValueError("could have a decimal mark or a thousands separator")
                (mark,) = marks
            cell = cell.replace(".", "").replace(",", ".") if mark == "," else cell.replace(",", "")
        try:
            return float(cell)
        except ValueError:
            raise ValueError("is not a number") from None

    parsed = []
    for (line, cells), row in zip(table.rows, rows, strict=True):
        values = []
        for j, cell in zip(columns, row, strict=True):
            try:
                values.append(parse(cell))
            except ValueError as error:
                meaning = likely_meaning(cells[j])
                cause = f"{error}, and probably means {meaning}" if meaning else error
                raise InputError(
                    f"{table.path}, line {line}, column '{table.header[j]}': '{cells[j]}' {cause}. "
                    "Write it plainly, as in 1234.5, or leave the cell empty."
                ) from None
        parsed.append(values)
    return parsed
