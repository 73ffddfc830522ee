"""CSV, TSV and spreadsheet files as rows of text."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from pathlib import Path

from histoclips.cohort.limits import checked_members, refuse_many_cells
from histoclips.cohort.text import read_text
from histoclips.errors import InputError, listing, raise_if_machine_fault
from histoclips.files import unescape_cell

Row = tuple[int, list[str]]  # the line number that the user sees, and the cells
_SNIFFED = 4_000_000  # characters
_CELL_ADDRESS = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"')
_INVISIBLE = "\u200b\ufeff"


@dataclass(frozen=True)
class TextTable:
    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str | None
    notices: list[str]
    lost: str | None = None  # a sign that the file has, or had, more rows than these


@lru_cache(maxsize=8192)  # every tissue of a cohort has the same names
def column_key(name: str) -> str:
    """Column names compare without regard to case or to how their words are separated."""
    return re.sub(r"[\s_-]+", "_", name.strip().casefold())


def _spreadsheet_text(value: object) -> str:
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _refuse_large_workbook(path: Path, archive: zipfile.ZipFile) -> None:
    """A sheet is held as a full grid, out to its farthest cell, however few are filled."""
    for member in checked_members(path, archive):
        if member.filename.startswith("xl/worksheets/"):
            cells = _CELL_ADDRESS.findall(archive.read(member)) or [(b"A", b"1")]
            letters = max((column for column, _ in cells), key=lambda text: (len(text), text))
            width = sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))
            refuse_many_cells(path, width * max(int(row) for _, row in cells))


def _worksheets(path: Path) -> list[list[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _refuse_large_workbook(path, archive)
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheets = [book.get_sheet_by_name(name).to_python(False) for name in book.sheet_names]
    except InputError:
        raise
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader is no Exception
        raise_if_machine_fault(error, path)
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again.") from None
    return [
        [(line, [_spreadsheet_text(cell) for cell in row]) for line, row in enumerate(sheet, 1)]
        for sheet in sheets
    ]


def _reader(text: str, delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The one that splits most lines, the header among them, into the same number of cells."""
    if declared := re.match(r'"?sep=([^"\r\n ])', text, re.IGNORECASE):
        return declared[1]

    def regularity(delimiter: str) -> int:
        widths = Counter(len(row) for row in islice(_reader(text, delimiter), 60) if len(row) > 1)
        return max(widths.values(), default=0)

    return max("\t;,|", key=regularity)


def _tidy(rows: list[Row]) -> list[Row]:
    trimmed = (
        (line, [unescape_cell(cell.strip().strip(_INVISIBLE)) for cell in cells])
        for line, cells in rows
    )
    return [(line, cells) for line, cells in trimmed if any(cells)]


def read_table(
    path: Path,
    find_header: Callable[[list[Row]], int | None],
    no_header: str,
    rename: Callable[[list[str], list[str]], list[str]] | None = None,
) -> TextTable:
    """`find_header` gives the header's index among the non-blank rows, or None if there is none.

    `rename` makes the column names from the row above the header, and the header.
    """
    delimiter: str | None = None
    notices: list[str] = []
    text = "\n"
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        sheets = _worksheets(path)
    else:
        text, notices = read_text(path)
        try:
            delimiter = _delimiter(text[:_SNIFFED])
            refuse_many_cells(path, text.count(delimiter) + text.count("\n"))
            reader = _reader(text, delimiter)
            sheets = [[(reader.line_num, cells) for cells in reader]]
        except csv.Error as error:
            raise InputError(f"{path}: not a table ({error}). Save it as CSV.") from None
    found = [(rows, at) for rows in map(_tidy, sheets) if (at := find_header(rows)) is not None]
    if not found:
        raise InputError(f"{path}: {no_header}")
    if len(found) > 1:
        notices.append(f"{path.name} has {len(found)} worksheets with data; the first was read.")
    rows, at = found[0]
    header = rows[at][1]
    if rename and at > 0:
        header = rename(rows[at - 1][1], header)
    refuse_many_cells(path, len(header) * len(rows))
    counts = Counter(column_key(name) for name in header if name)
    if repeated := [name for name, count in counts.items() if count > 1]:
        raise InputError(f"{path}: the column {listing(repeated)} appears twice. Rename one.")
    body = []
    for line, cells in rows[at + 1 :]:
        if any(cells[len(header) :]):
            raise InputError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} column names. "
                f"Put quotes around a value that contains '{delimiter}'."
            )
        if delimiter and any("\n" in c and c.count(delimiter) >= len(header) - 1 for c in cells):
            raise InputError(
                f"{path}, up to line {line}: a quotation mark is never closed, and swallows the "
                "rows after it. Close or remove it."
            )
        if cells != rows[at][1]:
            body.append((line, (cells + [""] * len(header))[: len(header)]))
    short = [line for line, cells in rows[at + 1 :] if len(cells) < len(header)]
    lost = None
    if short == [rows[-1][0]] and not text.endswith(("\n", "\r")):
        lost = f"{path.name} stops within its last row. Copy or export it again."
    elif any(other[index][1] == rows[at][1] for other, index in found[1:]):
        lost = f"{path.name} goes on in another worksheet. Save each worksheet as a file."
    return TextTable(path, header, body, delimiter, notices, lost)
