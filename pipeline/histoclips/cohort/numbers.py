"""Numbers in a table, written with decimal points or decimal commas."""

import math
import re
from collections.abc import Sequence

from histoclips.cohort.tabular import TextTable
from histoclips.errors import InputError

_MISSING = {"", "na", "n/a", "nan", "null", "none", "-", "#n/a", "#div/0!", "#num!", "#value!"}
_NUMERAL = re.compile(r"[+-]?[.,]?\d[\d.,]*([eE][+-]?\d+)?|[+-]?inf(inity)?", re.IGNORECASE)
_GROUPING = str.maketrans({"−": "-", **dict.fromkeys(" '’\u00a0\u202f\u2009")})
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def is_missing(cell: str) -> bool:
    return cell.casefold() in _MISSING


def is_numeral(cell: str) -> bool:
    return bool(_NUMERAL.fullmatch(cell.translate(_GROUPING)))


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
            except ValueError as cause:
                raise InputError(
                    f"{table.path}, line {line}, column '{table.header[j]}': '{cells[j]}' {cause}. "
                    "Write it plainly, as in 1234.5, or leave the cell empty."
                ) from None
        parsed.append(values)
    return parsed
