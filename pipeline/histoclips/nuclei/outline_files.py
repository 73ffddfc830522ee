"""A segmented tissue's outlines, written for QuPath."""

from collections.abc import Mapping
from itertools import groupby
from pathlib import Path

import numpy as np

from histoclips.cohort.paths import file_key
from histoclips.files import write_text
from histoclips.formats.outlines.geojson import outlines_document
from histoclips.nuclei.segmented import Picture, Segmented


def geojson_name(image: int, picture: Picture) -> str:
    return f"{image + 1}-{file_key(Path(picture.name).stem)}.geojson"


def write_outlines(
    folder: Path, segmented: Segmented, measurements: Mapping[str, np.ndarray] | None = None
) -> None:
    """A file for each field or slide. Crops have no place to be drawn in."""
    names = list(measurements or {})
    table = np.column_stack(list(measurements.values())) if measurements else None
    for image, group in groupby(
        range(len(segmented.nuclei)), lambda row: segmented.nuclei[row].image
    ):
        rows, picture = list(group), segmented.pictures[image]
        if picture.method != "crop":
            rings = [picture.in_file(segmented.outlines[row]) for row in rows]
            document = outlines_document(
                rings, [row + 1 for row in rows], names, None if table is None else table[rows]
            )
            write_text(folder / geojson_name(image, picture), document)
