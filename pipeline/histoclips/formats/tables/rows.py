"""Which rows of a table are one tissue's nuclei."""

import re
from pathlib import Path

import numpy as np

from histoclips.cohort.config import Table
from histoclips.cohort.paths import IMAGE_SUFFIXES
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Source, fold
from histoclips.cohort.words import identity_key, vocabulary, words_of
from histoclips.errors import InputError, listing
from histoclips.formats.tables.cells import Cells

_NOT_NUCLEI = vocabulary("annotation tma tmacore core root tile image")
_NAMED_IMAGE = re.compile(r"image(_?(name|location))?|file_?name|slide(_?(name|id))?")
_NUMBERED_IMAGE = re.compile(r"image_?number|fov")
# QuPath follows the file's name with that of a scene: 'S1.vsi - 20x'.
_EXTENSION = re.compile(rf"(\.ome)?({'|'.join(map(re.escape, IMAGE_SUFFIXES))})(\W.*)?$")


def _column(cells: Cells, pattern: re.Pattern[str]) -> int | None:
    found = (j for j, name in enumerate(cells.header) if pattern.fullmatch(column_key(name)))
    return next(found, None)


def _after_name(image: str, tissue: str) -> str | None:
    """What follows the tissue's name in the image's: nothing, or more words. None for another."""
    stem = _EXTENSION.sub("", fold(re.split(r"[/\\]", image)[-1]))
    # In a folder of labels, a tissue may be named <label>/<tissue>.
    name = _EXTENSION.sub("", fold(tissue.rpartition("/")[2]))
    found = re.fullmatch(rf"{re.escape(name)}([\W_].*)?", stem)
    return found[1] or "" if found else None


def _keep_nuclei(cells: Cells, path: Path) -> None:
    """QuPath can export its annotations and cores in one table with the detections."""
    if (column := _column(cells, re.compile("object_?type"))) is not None:
        wanted = [_NOT_NUCLEI.isdisjoint(words_of(kind)) for kind in cells.text(column)]
        if any(wanted) and not all(wanted):
            cells.notices.append(
                f"{path.name}: {wanted.count(False)} rows are regions, not nuclei."
            )
            cells.keep(wanted)


def _is_numbered_part(rest: str) -> bool:
    """'S1-2' may be a second section of S1, or another tissue altogether."""
    return bool(re.match(r"[\W_]+\d", rest))


def _could_be(owner: str, tissue: str) -> bool:
    """For a column with one value. A word such as 'breast' is a kind of tissue, and no name."""
    rest = _after_name(owner, tissue)
    if rest is not None:
        return not _is_numbered_part(rest)
    numbered = [bool(re.search(r"\d", name)) for name in (owner, tissue)]
    return not owner or numbered == [False, True] or identity_key(owner) == identity_key(tissue)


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
    named = set(owners)
    if not source.shared and len(named) <= 1 and all(_could_be(each, tissue) for each in named):
        return True
    own = named & {tissue} or {each for each in named if _after_name(each, tissue) == ""}
    if not own:
        raise InputError(
            f"{source.path}: column '{name}' names {listing(sorted(named))}, but not '{tissue}'. "
            "Give this tissue its own table, use the sheet's tissue names, or set "
            "table.tissue_column."
        )
    cells.keep([owner in own for owner in owners])
    return True


def _keep_own_images(cells: Cells, path: Path, tissue: str, pool: bool) -> None:
    column = _column(cells, _NAMED_IMAGE)
    if column is None or cells.is_numeric(column) or len(images := set(cells.text(column))) < 2:
        return
    rests = {image: rest for image in images if (rest := _after_name(image, tissue)) is not None}
    own = {image for image, rest in rests.items() if not rest}
    if pool:
        own = set(rests) or images
    elif not own and (set(rests) == images or not any(map(_is_numbered_part, rests.values()))):
        own = set(rests)
    if not own:
        raise InputError(
            f"{path}: holds several images, {listing(sorted(images))}, and none is named "
            f"'{tissue}'. If all show this tissue, or all whose names begin so, set "
            "table.pool_images to true. If not, name the tissue after its image, or export each "
            "image by itself."
        )
    if own != images:
        cells.notices.append(
            f"{path.name}: the rows of {listing(sorted(own))} are used, and not those of "
            f"{listing(sorted(images - own))}."
            + " To add those that begin alike, set table.pool_images."
            * (own != set(rests))
        )
        cells.keep([image in own for image in cells.text(column)])


def keep_own_nuclei(cells: Cells, source: Source, tissue: str, settings: Table) -> None:
    _keep_nuclei(cells, source.path)
    if not _keep_own_rows(cells, source, tissue, settings.tissue_column):
        _keep_own_images(cells, source.path, tissue, settings.pool_images)


def image_of_each_row(cells: Cells) -> np.ndarray:
    columns = (_column(cells, pattern) for pattern in (_NAMED_IMAGE, _NUMBERED_IMAGE))
    names = next((cells.text(j) for j in columns if j is not None), [""] * len(cells))
    return np.unique(names, return_inverse=True)[1]
