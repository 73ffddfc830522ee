"""One tissue's nuclei in a table: its own rows, and the columns that are measurements."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from histoclips.cohort.config import Table
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, listing
from histoclips.formats.tables.cells import read_cells
from histoclips.formats.tables.columns import bookkeeping_among, centre_columns, position_unit
from histoclips.formats.tables.rows import image_of_each_row, keep_own_nuclei

_SHORTEST_COUNT = 10  # rows; a column that counts up over so many is an index, whatever its name
_SHORTEST_RISE = 30  # and so is a first column that only rises, as a filtered index does
_NAMED_COLUMNS = 12


@dataclass(frozen=True)
class FeatureTable:
    names: list[str]
    values: np.ndarray  # NaN where a value is missing
    images: np.ndarray  # which of the table's images each row is from
    centres: np.ndarray | None  # (x, y)
    notices: list[str]
    lost: str | None = None  # a sign that the file has, or had, more rows than these
    bag: str | None = None  # for embeddings: the encoder that they name, or ""
    unit: str | None = None  # of the centres
    tile_microns: float | None = None  # for embeddings: the width of a tile


def _counts_up(column: np.ndarray, first: bool) -> bool:
    steps = np.diff(column)
    if len(column) < _SHORTEST_COUNT or (column != np.floor(column)).any():
        return False
    return (steps == 1).mean() > 0.8 or (
        first and len(column) >= _SHORTEST_RISE and steps.min() > 0
    )


def read_feature_table(
    source: Source, tissue: str, settings: Table, required: Collection[str] = ()
) -> FeatureTable:
    """`required` names the columns of a frozen model, which are read whatever they are called."""
    path, cells = source.path, read_cells(source.path)
    keep_own_nuclei(cells, source, tissue, settings)
    keys, needed = list(map(column_key, cells.header)), set(map(column_key, required))
    if absent := [name for name in settings.exclude_columns if column_key(name) not in keys]:
        cells.notices.append(f"table.exclude_columns names {listing(absent)}, which a table lacks.")
    if not len(cells):
        raise InputError(f"{path}: has no rows. Export the measurements again.")
    excluded = {column_key(name) for name in (*settings.exclude_columns, settings.tissue_column)}
    unwanted = bookkeeping_among(cells.header) | set(cells.index)
    columns = [
        j
        for j, (name, key) in enumerate(zip(cells.header, keys, strict=True))
        if (key in needed or not (key in excluded or name in unwanted)) and cells.is_numeric(j)
    ]
    centre = [j for j in centre_columns(cells.header) or () if cells.is_numeric(j)]
    numbers = cells.numbers(columns + centre)
    numbers[~(np.abs(numbers) < 1e100)] = np.nan
    kept = [
        k
        for k, j in enumerate(columns)
        if keys[j] in needed or not _counts_up(numbers[:, k], j == 0)
    ]
    if not kept:
        raise InputError(
            f"{path}: has no measurements. Its columns ({listing(cells.header, 12)}) are only "
            "identifiers, text, positions or bounding boxes, and those are never features. "
            "Export shape or intensity measurements too."
        )
    names = [cells.header[columns[k]] for k in kept]
    used = set(names)
    if dropped := [name for name in cells.header if name and name not in used]:
        cells.notices.append(
            f"Identifiers, positions, text and excluded columns are no features: "
            f"{listing(dropped, _NAMED_COLUMNS)}."
        )
    centres = numbers[:, -2:] if len(centre) == 2 else None
    images = image_of_each_row(cells)
    unit = position_unit(cells.bag.unit if cells.bag else cells.header[centre[0]] if centre else "")
    described = cells.notices, cells.lost, cells.bag.encoder if cells.bag else None, unit
    width = cells.bag.tile_microns if cells.bag else None
    return FeatureTable(names, numbers[:, kept], images, centres, *described, width)
