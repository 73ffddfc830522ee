"""CSV, TSV and spreadsheet files as rows of text."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from histoclips.cohort.limits import checked_members, refuse_many_cells
from histoclips.cohort.text import read_text
from histoclips.errors import InputError, listing, raise_if_machine_fault
from histoclips.files import unescape_cell

if TYPE_CHECKING:
    from python_calamine import CalamineSheet

Row = tuple[int, list[str]]  # the line number that the user sees, and the cells
# Gives the header's index among the non-blank rows, or None if there is none.
FindHeader = Callable[[list[Row]], int | None]
_SNIFFED = 4_000_000  # characters
_CELL_ADDRESS = re.compile(rb' r="([A-Z]{1,3})(\d{1,9})"')
_SPANS_ROWS = re.compile(rb'number-rows-spanned="(?!1")')
_INVISIBLE = "\u200b\ufeff"


@dataclass(frozen=True)
class TextTable:
    path: Path
    header: list[str]
    rows: list[Row]
    delimiter: str | None
    notices: list[str]
    lost: str | None = None  # a sign that the file has, or had, more rows than these
    worksheet: str = ""  # its name, unless it is the first with a header

    @property
    def title(self) -> str:
        return f"{self.path}, worksheet '{self.worksheet}'" if self.worksheet else str(self.path)

    @property
    def short_title(self) -> str:
        return f"{self.path.name} '{self.worksheet}'" if self.worksheet else self.path.name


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


def _grid(sheet: "CalamineSheet", unmerge: bool) -> list[Row]:
    """With `unmerge`, a cell that is merged over several rows gives its value to each."""
    cells = [[_spreadsheet_text(cell) for cell in row] for row in sheet.to_python(False)]
    for (top, left), (bottom, _) in (sheet.merged_cell_ranges or []) if unmerge else []:
        for row in cells[top + 1 : bottom + 1]:
            row[left : left + 1] = cells[top][left : left + 1]
    return list(enumerate(cells, 1))


def _refuse_merged_rows(path: Path, archive: zipfile.ZipFile) -> None:
    """Of OpenDocument's merged cells the reader says nothing, and all rows but one seem empty."""
    if "content.xml" in archive.namelist() and _SPANS_ROWS.search(archive.read("content.xml")):
        raise InputError(f"{path}: has cells that are merged over rows. Save it as .xlsx.")


def _worksheets(path: Path, unmerge: bool) -> dict[str, list[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                _refuse_large_workbook(path, archive)
                if unmerge:
                    _refuse_merged_rows(path, archive)
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        return {name: _grid(book.get_sheet_by_name(name), unmerge) for name in book.sheet_names}
    except InputError:
        raise
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the reader is no Exception
        raise_if_machine_fault(error, path)
        raise InputError(f"{path}: not a readable workbook ({error}). Save it again.") from None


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


@dataclass(frozen=True)
class _Block:
    """The rows of a text file or of one worksheet, and where its header is."""

    path: Path
    worksheet: str
    rows: list[Row]
    at: int
    delimiter: str | None
    ends_a_line: bool

    def table(self, header: list[str], notices: list[str]) -> TextTable:
        table = TextTable(self.path, header, [], self.delimiter, notices, worksheet=self.worksheet)
        delimiter, title, below = self.delimiter, table.title, self.rows[self.at + 1 :]
        refuse_many_cells(self.path, len(header) * len(self.rows))
        counts = Counter(column_key(name) for name in header if name)
        if repeated := [name for name, count in counts.items() if count > 1]:
            raise InputError(f"{title}: the column {listing(repeated)} appears twice. Rename one.")
        for line, cells in below:
            if any(cells[len(header) :]):
                raise InputError(
                    f"{title}, line {line}: {len(cells)} cells under {len(header)} column names. "
                    f"Put quotes around a value that contains '{delimiter}'."
                )
            broken = (cell for cell in cells if "\n" in cell)
            if delimiter and any(cell.count(delimiter) >= len(header) - 1 for cell in broken):
                raise InputError(
                    f"{title}, up to line {line}: a quotation mark is never closed, and swallows "
                    "the rows after it. Close or remove it."
                )
            if cells != self.header:
                table.rows.append((line, (cells + [""] * len(header))[: len(header)]))
        short = [line for line, cells in below if len(cells) < len(header)]
        if short == [self.rows[-1][0]] and not self.ends_a_line:
            lost = f"{self.path.name} stops within its last row. Copy or export it again."
            return replace(table, lost=lost)
        return table

    @property
    def header(self) -> list[str]:
        return self.rows[self.at][1]


def _blocks(
    path: Path, find_header: FindHeader, no_header: str, notices: list[str], unmerge: bool
) -> list[_Block]:
    delimiter: str | None = None
    text = "\n"
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        sheets = _worksheets(path, unmerge)
    else:
        text, guesses = read_text(path)
        notices += guesses
        try:
            delimiter = _delimiter(text[:_SNIFFED])
            refuse_many_cells(path, text.count(delimiter) + text.count("\n"))
            reader = _reader(text, delimiter)
            sheets = {"": [(reader.line_num, cells) for cells in reader]}
        except csv.Error as error:
            raise InputError(f"{path}: not a table ({error}). Save it as CSV.") from None
    blocks: list[_Block] = []
    for name, rows in zip(sheets, map(_tidy, sheets.values()), strict=True):
        if (at := find_header(rows)) is not None:
            ended = text.endswith(("\n", "\r"))
            blocks.append(_Block(path, name if blocks else "", rows, at, delimiter, ended))
    if not blocks:
        raise InputError(f"{path}: {no_header}")
    return blocks


def read_table(
    path: Path,
    find_header: FindHeader,
    no_header: str,
    rename: Callable[[list[str], list[str]], list[str]] | None = None,
) -> TextTable:
    """The first table in a file.

    `rename` makes the column names from the row above the header, and the header.
    """
    notices: list[str] = []
    first, *others = _blocks(path, find_header, no_header, notices, unmerge=False)
    if others:
        count = len(others) + 1
        notices.append(f"{path.name} has {count} worksheets with data; the first was read.")
    header = first.header
    if rename and first.at > 0:
        header = rename(first.rows[first.at - 1][1], header)
    table = first.table(header, notices)
    if any(other.header == first.header for other in others):
        lost = f"{path.name} goes on in another worksheet. Save each worksheet as a file."
        return replace(table, lost=lost)
    return table


def read_worksheets(path: Path, find_header: FindHeader, no_header: str) -> list[TextTable]:
    """Every table in a file that a person laid out, with its merged cells filled in."""
    notices: list[str] = []
    blocks = _blocks(path, find_header, no_header, notices, unmerge=True)
    return [block.table(block.header, notices) for block in blocks]
