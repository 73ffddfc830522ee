"""Outlines as QuPath reads them: detections in pixels, with (0, 0) at the image's corner."""

import json
from collections.abc import Sequence

import numpy as np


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
