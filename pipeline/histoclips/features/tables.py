"""Per-nucleus tables from CellProfiler, QuPath or any CSV."""

import re
from itertools import takewhile

import numpy as np

from histoclips.cohort.config import Table
from histoclips.cohort.numbers import is_missing, is_numeral, parse_columns
from histoclips.cohort.tabular import Row, TextTable, column_key, read_table
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, listing

# Words that make a column an identifier, a position or a bounding box wherever they stand.
_BOOKKEEPING = {
    *("id", "ids", "uuid", "guid", "unnamed", "metadata", "parent", "location", "position", "pos"),
    *("centroid", "bbox", "bounding", "coordinate", "coordinates", "coord", "coords", "atlas"),
    *("x", "y", "z", "xm", "ym", "bx", "by", "cx", "cy", "xmin", "xmax", "ymin", "ymax"),
    *("orientation", "angle", "objectid", "cellid", "imagenumber", "objectnumber"),
}
# Words that do so when the name has no others: "Image", "Object Number", but not "Euler Number".
_BOOKKEEPING_ALONE = {
    *("image", "object", "cell", "nucleus", "nuclei", "number", "no", "nr", "num", "index", "idx"),
    *("label", "class", "classification", "name", "tissue", "patient", "sample", "slide", "case"),
    *("roi", "row", "col", "column", "slice", "frame", "time", "field", "tile", "well", "plate"),
    *("site", "batch", "group", "top", "left", "right", "bottom", "min", "max", "center", "centre"),
    *("table", "µm", "um", "px"),
}
_SUMMARIES = {"total", "grand total", "sum", "mean", "average", "median", "sd", "min", "max"}


def is_bookkeeping(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    words = re.findall(r"[^\W\d_]+", spaced.lower().replace("μ", "µ"))
    joined = "".join(words)
    if re.fullmatch(r"[a-zA-Z][_.]?\d+", name):
        return False  # x1, x2, ... are how statisticians name features
    if set(words) <= {"min", "max"} and words:
        return False  # ImageJ's intensity range
    return (
        bool(set(words) & _BOOKKEEPING)
        or set(words) <= _BOOKKEEPING_ALONE
        or any(part in joined for part in ("objectnumber", "imagenumber", "spatialmoment"))
    )


def _has_number(cells: list[str]) -> bool:
    return any(map(is_numeral, cells))


def _header(rows: list[Row]) -> int | None:
    """Of the full rows of text above the numbers, the one that says most: not a title or units."""
    widths = [sum(map(bool, cells)) for _, cells in rows[:200]]
    full = float(np.median(widths)) / 2 if widths else 0
    wide = (index for index, width in enumerate(widths) if width > full)
    texts = takewhile(lambda index: not _has_number(rows[index][1]), wide)
    return max(texts, key=lambda k: (len(set(rows[k][1])), len("".join(rows[k][1]))), default=None)


def _drop_other_rows(table: TextTable) -> None:
    """Units under the header, and the totals that spreadsheets and ImageJ append, are no nuclei."""
    others = {line for line, cells in table.rows[:2] if not _has_number(cells)}
    for line, cells in table.rows[-6:]:
        if {cell.casefold().rstrip(":") for cell in cells[:2]} & _SUMMARIES:
            others.add(line)
    if others and len(others) < len(table.rows):
        table.notices.append(f"{table.path.name}: line {listing(sorted(others))} is no nucleus.")
        table.rows[:] = [row for row in table.rows if row[0] not in others]


def _keep_own_rows(table: TextTable, tissue: str, column: str, shared: bool) -> None:
    keys = [column_key(name) for name in table.header]
    if column_key(column) not in keys:
        if shared:
            raise InputError(
                f"{table.path}: several tissues name this table, but it has no column '{column}'. "
                "Set table.tissue_column to the column that holds their names."
            )
        return
    owner = keys.index(column_key(column))
    owners = {cells[owner] for _, cells in table.rows}
    if shared or len(owners) > 1:
        table.rows[:] = [row for row in table.rows if row[1][owner] == tissue]
        if not table.rows:
            raise InputError(
                f"{table.path}: column '{column}' names {listing(sorted(owners))}, but not "
                f"'{tissue}'. Use the sheet's tissue names, or set table.tissue_column."
            )


def read_feature_table(
    source: Source, tissue: str, settings: Table
) -> tuple[list[str], np.ndarray, list[str]]:
    """Feature names, this tissue's rows with NaN where a value is missing, and notices."""
    path = source.path
    table = read_table(path, _header, "no header row found. The first row must name the columns.")
    _drop_other_rows(table)
    keys = [column_key(name) for name in table.header]
    _keep_own_rows(table, tissue, settings.tissue_column, source.shared)
    if absent := [name for name in settings.exclude_columns if column_key(name) not in keys]:
        table.notices.append(f"table.exclude_columns names {listing(absent)}, which a table lacks.")
    if not table.rows:
        raise InputError(f"{path}: has no rows. Export the measurements again.")
    excluded = {column_key(name) for name in (*settings.exclude_columns, settings.tissue_column)}
    columns = []
    for j, name in enumerate(table.header):
        filled = [cells[j] for _, cells in table.rows[:500] if not is_missing(cells[j])]
        numeric = sum(map(is_numeral, filled)) > len(filled) / 2
        if numeric and keys[j] not in excluded and not is_bookkeeping(name):
            columns.append(j)
    if not columns:
        raise InputError(
            f"{path}: has no measurements. Its columns ({listing(table.header, 12)}) are only "
            "identifiers, text, positions or bounding boxes, and those are never features. "
            "Export shape or intensity measurements too."
        )
    values = np.array(parse_columns(table, columns))
    values[~np.isfinite(values)] = np.nan
    return [table.header[j] for j in columns], values, table.notices
