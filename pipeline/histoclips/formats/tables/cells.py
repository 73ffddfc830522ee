"""Text, spreadsheet, Parquet and HDF5 tables behind one interface."""

from dataclasses import dataclass, field
from itertools import takewhile
from pathlib import Path

import numpy as np

from histoclips.cohort.limits import refuse_many_cells
from histoclips.cohort.numbers import is_numeral, mostly_numbers, parse_columns
from histoclips.cohort.paths import kind_of
from histoclips.cohort.tabular import Row, TextTable, column_key, read_table
from histoclips.cohort.words import words_of
from histoclips.errors import listing
from histoclips.formats.extras import optional
from histoclips.formats.images.reading import decoding
from histoclips.formats.tables.bags import Bag, arrays_of, described

_SUMMARIES = {"total", "grand total", "sum", "mean", "average", "median", "sd", "min", "max"}
_FEWEST_NUMBERED = 3
_SNIFFED_ROWS = 500
_NUCLEI = {"nuclei", "nucleus", "nuclear"}


@dataclass
class TextCells:
    table: TextTable

    def __post_init__(self) -> None:
        self.header, self.notices = self.table.header, self.table.notices
        self.lost = self.table.lost
        self.index: list[str] = []
        self.bag: Bag | None = None

    def __len__(self) -> int:
        return len(self.table.rows)

    def text(self, column: int) -> list[str]:
        return [cells[column] for _, cells in self.table.rows]

    def is_numeric(self, column: int) -> bool:
        return mostly_numbers([cells[column] for _, cells in self.table.rows[:_SNIFFED_ROWS]])

    def numbers(self, columns: list[int]) -> np.ndarray:
        return np.array(parse_columns(self.table, columns)).reshape(len(self), len(columns))

    def keep(self, wanted: list[bool]) -> None:
        self.table.rows[:] = [
            row for row, keep in zip(self.table.rows, wanted, strict=True) if keep
        ]


@dataclass
class ArrayCells:
    path: Path
    header: list[str]
    columns: list[np.ndarray]
    notices: list[str] = field(default_factory=list)
    index: list[str] = field(default_factory=list)  # the columns that only name the rows
    lost: str | None = None
    bag: Bag | None = None

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def text(self, column: int) -> list[str]:
        return list(map(str, self.columns[column].tolist()))

    def is_numeric(self, column: int) -> bool:
        if self.columns[column].dtype != object:
            return self.columns[column].dtype.kind in "iuf"
        # One odd cell makes pandas store all as text. With none, the text was meant, as in '007'.
        cells = self.text(column)
        return mostly_numbers(cells[:_SNIFFED_ROWS]) and not all(map(is_numeral, cells))

    def _parsed(self, column: int) -> np.ndarray:
        if self.columns[column].dtype != object:
            return self.columns[column]
        rows = [(line, [cell]) for line, cell in enumerate(self.text(column), 1)]
        table = TextTable(self.path, [self.header[column]], rows, None, [])
        return np.ravel(parse_columns(table, [0]))

    def numbers(self, columns: list[int]) -> np.ndarray:
        return np.array([self._parsed(column) for column in columns], float).T

    def keep(self, wanted: list[bool]) -> None:
        self.columns = [column[np.array(wanted, bool)] for column in self.columns]


Cells = TextCells | ArrayCells


def _has_number(cells: list[str]) -> bool:
    return any(map(is_numeral, cells))


def _numbers_its_columns(cells: list[str]) -> bool:
    """As pandas heads an array: 0, 1, 2, ..., with perhaps a few named columns."""
    numbers = [cell for cell in cells if is_numeral(cell)]
    counted = ([str(k) for k in range(first, first + len(numbers))] for first in (0, 1))
    return len(numbers) >= _FEWEST_NUMBERED and numbers in counted


def _header(rows: list[Row]) -> int | None:
    """Of the full rows of text above the numbers, the one that says most: not a title or units."""
    if rows and _numbers_its_columns(rows[0][1]):
        return 0
    widths = [sum(map(bool, cells)) for _, cells in rows[:200]]
    full = float(np.median(widths)) / 2 if widths else 0
    wide = (index for index, width in enumerate(widths) if width > full)
    texts = takewhile(lambda index: not _has_number(rows[index][1]), wide)
    return max(texts, key=lambda k: (len(set(rows[k][1])), len("".join(rows[k][1]))), default=None)


def _nuclear_columns(objects: list[str], header: list[str]) -> list[str]:
    """CellProfiler's combined export names each column's kind of object in the row above."""
    kinds = set(objects) - {"Image"}
    combined = len(objects) == len(header) and all(objects) and 2 * len(kinds) <= len(header)
    repeats = len(set(map(column_key, header))) < len(header)
    nuclear = [kind for kind in kinds if set(words_of(kind)) & _NUCLEI or len(kinds) == 1]
    if not (combined and repeats and len(nuclear) == 1):
        return header
    own = {name for kind, name in zip(objects, header, strict=True) if kind == nuclear[0]}
    return [
        name if kind == nuclear[0] or (kind == "Image" and name not in own) else ""
        for kind, name in zip(objects, header, strict=True)
    ]


def _text_cells(path: Path) -> TextCells:
    advice = "no header row found. The first row must name the columns."
    table = read_table(path, _header, advice, _nuclear_columns)
    # Units under the header, and the totals that spreadsheets and ImageJ append, are no nuclei.
    others = {line for line, cells in table.rows[:2] if not _has_number(cells)}
    for line, cells in table.rows[-6:]:
        if {cell.casefold().rstrip(":") for cell in cells[:2]} & _SUMMARIES:
            others.add(line)
    if others and len(others) < len(table.rows):
        table.notices.append(f"{path.name}: line {listing(sorted(others))} is no nucleus.")
        table.rows[:] = [row for row in table.rows if row[0] not in others]
    return TextCells(table)


def _parquet_cells(path: Path) -> ArrayCells:
    stored = optional("pyarrow.parquet", path).ParquetFile(path)
    groups = [stored.metadata.row_group(k) for k in range(stored.metadata.num_row_groups)]
    refuse_many_cells(
        path, sum(g.column(j).num_values for g in groups for j in range(g.num_columns))
    )
    cells, table = ArrayCells(path, [], []), stored.read(use_threads=False)
    # pandas stores an index as a column, unless it is a plain range.
    stated = (table.schema.pandas_metadata or {}).get("index_columns", [])
    cells.index = [name for name in stated if isinstance(name, str)]
    for name, column in zip(table.column_names, table.columns, strict=True):
        values = column.to_numpy()
        if len(values) and isinstance(values[0], np.ndarray):  # an embedding in each cell
            cells.columns += list(np.stack(values).T)
            cells.header += [f"{name}_{k}" for k in range(len(values[0]))]
        else:
            cells.columns.append(values)
            cells.header.append(name)
    return cells


def _hdf5_cells(path: Path) -> ArrayCells:
    with optional("h5py", path).File(path, "r") as file:
        embeddings, coords = arrays_of(path, file)
        refuse_many_cells(path, embeddings.size)
        columns = list(embeddings[()].T)
        cells = ArrayCells(path, [str(k) for k in range(len(columns))], columns)
        cells.bag = described(file, embeddings, coords)
        if coords is not None and coords.shape == (len(cells), 2):
            cells.header += ["x", "y"]
            cells.columns += list(coords[()].T)
    return cells


def read_cells(path: Path) -> Cells:
    readers = {".parquet": _parquet_cells, ".h5": _hdf5_cells, ".hdf5": _hdf5_cells}
    if (reader := readers.get(kind_of(path))) is None:
        return _text_cells(path)
    with decoding(path, "table"):
        return reader(path)
