"""The cancer that OCELOT's authors outlined on its wide fields, and our maps against it."""

import json
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import shapely
from PIL import Image
from sklearn.metrics import roc_auc_score

from histoclips.nuclei.tracing import contours

ORDER = ["other", "tumour"]
_VALUES = {"tumour": 2, "other": 1}  # in the masks
_FIELD_PIXELS = 1024
_LEAST_SHARE = 0.03  # of a field, for a region to be outlined
Map = tuple[str, np.ndarray, np.ndarray]  # a field's path, its nuclei's x and y, and their scores


def _mask_of(field: str) -> np.ndarray:
    path = Path(field)
    mask = Image.open(next((path.parents[1] / "cancer_area").glob(f"{path.stem}.*")))
    return np.asarray(mask.resize((_FIELD_PIXELS,) * 2, Image.Resampling.NEAREST))


def areas_of(field: str) -> Iterator[tuple[str, shapely.Geometry]]:
    """By label."""
    mask = _mask_of(field)
    for label, value in _VALUES.items():
        if (mask == value).mean() >= _LEAST_SHARE:
            rings = [shapely.LineString(ring) for ring in contours(mask == value)]
            yield label, shapely.build_area(shapely.GeometryCollection(rings)).simplify(1)


def as_from_qupath(areas: Iterable[tuple[str, shapely.Geometry]]) -> str:
    """Annotations, each with its class."""
    features = [
        {
            "type": "Feature",
            "geometry": json.loads(shapely.to_geojson(area)),
            "properties": {"objectType": "annotation", "classification": {"name": name}},
        }
        for name, area in areas
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


def map_aucs(maps: Iterable[Map]) -> tuple[float, float]:
    """Over all nuclei, and the mean within the fields that have both labels."""
    truths, scores = [], []
    for field, points, own in maps:
        x, y = points.astype(int).clip(0, _FIELD_PIXELS - 1).T
        values = _mask_of(field)[y, x]
        known = np.isfinite(own) & np.isin(values, list(_VALUES.values()))
        truths.append(values[known] == _VALUES["tumour"])
        scores.append(own[known])
    pairs = zip(truths, scores, strict=True)
    within = [roc_auc_score(*pair) for pair in pairs if 0 < pair[0].mean() < 1]
    return roc_auc_score(np.concatenate(truths), np.concatenate(scores)), float(np.mean(within))
