"""Outlines as QuPath reads them: detections in pixels, with (0, 0) at the image's corner."""

import json
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path

import numpy as np

from histoclips.cohort.paths import file_key
from histoclips.files import remove, write_text
from histoclips.imaging.segmented import Segmented


def outlines_document(
    rings: Sequence[np.ndarray],
    numbers: Sequence[int],
    names: Sequence[str] = (),
    measurements: np.ndarray | None = None,
) -> str:
    """`measurements` has a row for each ring and a column for each name.

    Formatted by hand, since json.dumps would take longer than segmenting does.
    """
    pattern = ",".join(f"{json.dumps(name).replace('%', '%%')}:%.4g" for name in names)
    rows = [()] * len(rings) if measurements is None else map(tuple, measurements.tolist())
    features = []
    for ring, number, row in zip(rings, numbers, rows, strict=True):
        coordinates = tuple(ring.astype(float).round(2).ravel().tolist())
        points = ",".join(["[%.8g,%.8g]"] * len(ring)) % coordinates
        values = (pattern % row).replace(":nan", ':"NaN"')  # as QuPath itself writes it
        measured = f',"measurements":{{{values}}}' if names else ""
        features.append(
            f'{{"type":"Feature","geometry":{{"type":"Polygon","coordinates":[[{points}]]}},'
            f'"properties":{{"objectType":"detection","name":"nucleus {number}"{measured}}}}}'
        )
    return f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}'


def write_outlines(
    folder: Path, segmented: Segmented, measurements: Mapping[str, np.ndarray] | None = None
) -> None:
    """A file for each field or slide. Crops have no place to be drawn in."""
    names, written = list(measurements or {}), set()
    table = np.column_stack(list(measurements.values())) if measurements else None
    for image, group in groupby(
        range(len(segmented.nuclei)), lambda row: segmented.nuclei[row].image
    ):
        rows, picture = list(group), segmented.pictures[image]
        if picture.method != "crop":
            rings = [segmented.outlines[row] / picture.zoom for row in rows]
            document = outlines_document(
                rings, [row + 1 for row in rows], names, None if table is None else table[rows]
            )
            written.add(path := folder / f"{image + 1}-{file_key(Path(picture.name).stem)}.geojson")
            write_text(path, document)
    for stale in set(folder.glob("*.geojson")) - written:
        remove(stale)
