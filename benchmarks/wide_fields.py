"""The cancer that OCELOT's authors outlined on its wide fields, and our maps against it."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import runs

import numpy as np
import pandas as pd
import shapely
from PIL import Image
from sklearn.metrics import roc_auc_score

from histoclips import layout
from histoclips.cohort.config import Calls
from histoclips.decision.caller import Caller
from histoclips.features.measured import Measured
from histoclips.nuclei.segmented import Picture, Segmented
from histoclips.nuclei.tracing import contours
from histoclips.scoring.suspicious import local_heights

ORDER = ["other", "tumour"]
_VALUES = {"tumour": 2, "other": 1}  # in the masks
_FIELD_PIXELS = 1024
_LEAST_SHARE = 0.03  # of a field, for a region to be outlined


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


@dataclass(frozen=True)
class WholeFields:
    measured: dict[str, Measured]
    picture: Picture  # they are all alike

    @classmethod
    def of(cls, results: Path) -> "WholeFields":
        """Those that this run has trained on, without regions."""
        segmented = Segmented.load(next((results / layout.SEGMENTED).iterdir()))
        return cls(runs.measured_tissues(results), segmented.pictures[0])

    def map_aucs(self, sheet: pd.DataFrame, callers: dict[str, Caller]) -> tuple[float, float]:
        """Over all nuclei, and the mean within fields of both labels. `callers` are by hospital."""
        truths, heights = [], []
        for row in sheet.itertuples():
            scan = callers[row.site].assess(self.measured[row.tissue], Calls()).scan
            points = self.picture.in_file(scan.census.places[:, 1:])
            x, y = points.astype(int).clip(0, _FIELD_PIXELS - 1).T
            values = _mask_of(row.path)[y, x]
            known = scan.windows.covered() & np.isin(values, list(_VALUES.values()))
            truths.append(values[known] == _VALUES["tumour"])
            heights.append(local_heights(scan)[known, 0])
        pairs = zip(truths, heights, strict=True)
        within = [roc_auc_score(*pair) for pair in pairs if 0 < pair[0].mean() < 1]
        return roc_auc_score(np.concatenate(truths), np.concatenate(heights)), np.mean(within)
