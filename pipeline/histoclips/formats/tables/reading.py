"""One tissue's nuclei in a table: its own rows, and the columns that are measurements."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from histoclips.cohort.config import Table
from histoclips.cohort.paths import stem_of
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Source, fold
from histoclips.errors import InputError, listing
from histoclips.formats.tables.cells import Cells, read_cells
from histoclips.formats.tables.columns import centre_columns, is_bookkeeping

_NOT_NUCLEI = re.compile(r"annotation|tma|core|root|tile|^image$", re.IGNORECASE)
_NAMED_IMAGE = re.compile(r"image(_?(name|location))?|file_?name|slide(_?(name|id))?")
_NUMBERED_IMAGE = re.compile(r"image_?number|fov")
_SHORTEST_COUNT = 10  # rows; a column that counts up over so many is an index, whatever its name


@dataclass(frozen=True)
class FeatureTable:
    names: list[str]
    values: np.ndarray  # NaN where a value is missing
    images: np.ndarray  # which of the table's images each row is from
    centres: np.ndarray | None  # (x, y)
    notices: list[str]


def _column(cells: Cells, pattern: re.Pattern[str]) -> int | None:
    return next(
        (j for j, name in enumerate(cells.header) if pattern.fullmatch(column_key(name))), None
    )


def _keep_nuclei(cells: Cells, path: Path) -> None:
    """QuPath can export its annotations and cores in one table with the detections."""
    if (column := _column(cells, re.compile("object_?type"))) is not None:
        wanted = [not _NOT_NUCLEI.search(kind) for kind in cells.text(column)]
        if any(wanted) and not all(wanted):
            cells.notices.append(
                f"{path.name}: {wanted.count(False)} rows are regions, not nuclei."
            )
            cells.keep(wanted)


def _keep_own_rows(cells: Cells, source: Source, tissue: str, name: str) -> bool:
    """Whether the table says which tissue each row belongs to."""
    if (column := _column(cells, re.compile(re.escape(column_key(name))))) is None:
        if source.shared:
            raise InputError(
                f"{source.path}: several tissues name this table, but it has no column '{name}'. "
                "Set table.tissue_column to the column that holds their names."
            )
        return False
    owners = cells.text(column)
    if source.shared or len(set(owners)) > 1:
        if tissue not in owners:
            raise InputError(
                f"{source.path}: column '{name}' names {listing(sorted(set(owners)))}, but not "
                f"'{tissue}'. Use the sheet's tissue names, or set table.tissue_column."
            )
        cells.keep([owner == tissue for owner in owners])
    return True


def _keep_own_images(cells: Cells, path: Path, tissue: str, pool: bool) -> None:
    column = _column(cells, _NAMED_IMAGE)
    if column is None or cells.is_numeric(column) or len(images := set(cells.text(column))) < 2:
        return
    named_after = re.compile(rf"{re.escape(fold(tissue))}(?![^\W_])")
    own = {
        image
        for image in images
        if named_after.match(fold(stem_of(Path(image.replace("\\", "/")))))
    }
    if own and own != images:
        cells.notices.append(
            f"{path.name}: the rows of {listing(sorted(images - own))} are not used."
        )
        cells.keep([image in own for image in cells.text(column)])
    elif not own and not pool:
        raise InputError(
            f"{path}: holds several images, {listing(sorted(images))}, and none is named after "
            f"'{tissue}'. If all show this tissue, set table.pool_images to true. If not, name the "
            "tissue after its image, or export each image by itself."
        )


def _counts_up(column: np.ndarray) -> bool:
    steps = np.diff(column)
    whole = len(column) >= _SHORTEST_COUNT and bool((column == np.floor(column)).all())
    return whole and (steps == 1).mean() > 0.8


def read_feature_table(
    source: Source, tissue: str, settings: Table, required: Collection[str] = ()
) -> FeatureTable:
    """`required` names the columns of a frozen model, which are read whatever they are called."""
    path, cells = source.path, read_cells(source.path)
    _keep_nuclei(cells, path)
    if not _keep_own_rows(cells, source, tissue, settings.tissue_column):
        _keep_own_images(cells, path, tissue, settings.pool_images)
    keys, needed = list(map(column_key, cells.header)), set(map(column_key, required))
    if absent := [name for name in settings.exclude_columns if column_key(name) not in keys]:
        cells.notices.append(f"table.exclude_columns names {listing(absent)}, which a table lacks.")
    if not len(cells):
        raise InputError(f"{path}: has no rows. Export the measurements again.")
    excluded = {column_key(name) for name in (*settings.exclude_columns, settings.tissue_column)}
    columns = [
        j
        for j, (name, key) in enumerate(zip(cells.header, keys, strict=True))
        if (key in needed or not (key in excluded or is_bookkeeping(name))) and cells.is_numeric(j)
    ]
    centre = [j for j in centre_columns(cells.header) or () if cells.is_numeric(j)]
    numbers = cells.numbers(columns + centre)
    numbers[~(np.abs(numbers) < 1e100)] = np.nan
    kept = [k for k, j in enumerate(columns) if keys[j] in needed or not _counts_up(numbers[:, k])]
    if not kept:
        raise InputError(
            f"{path}: has no measurements. Its columns ({listing(cells.header, 12)}) are only "
            "identifiers, text, positions or bounding boxes, and those are never features. "
            "Export shape or intensity measurements too."
        )
    image_columns = (_column(cells, pattern) for pattern in (_NAMED_IMAGE, _NUMBERED_IMAGE))
    image_names = next((cells.text(j) for j in image_columns if j is not None), [""] * len(cells))
    return FeatureTable(
        [cells.header[columns[k]] for k in kept],
        numbers[:, kept],
        np.unique(image_names, return_inverse=True)[1],
        numbers[:, -2:] if len(centre) == 2 else None,
        cells.notices,
    )
