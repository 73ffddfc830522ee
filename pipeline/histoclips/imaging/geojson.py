"""GeoJSON as QuPath writes and reads it: pixel coordinates, with (0, 0) at the image's corner."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from skimage.measure import find_contours, points_in_poly

from histoclips.cohort.text import read_text
from histoclips.errors import InputError
from histoclips.imaging.nuclei import Nucleus

Shape = list[np.ndarray]  # rings of (x, y) vertices; holes by the even-odd rule

# Breaks the tie for a point exactly on an edge, so that areas come out unbiased.
_NUDGE = np.array([1.3e-4, 0.7e-4])


def _rings(geometry: dict[str, Any] | None) -> Shape:
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [ring for part in geometry["geometries"] for ring in _rings(part)]
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    polygons = geometry["coordinates"]
    polygons = [polygons] if geometry["type"] == "Polygon" else polygons
    rings = [np.array(ring, float)[:, :2] for polygon in polygons for ring in polygon]
    if not all(np.isfinite(ring).all() for ring in rings):
        raise ValueError("a coordinate is not a number")
    return rings


def read_shapes(path: Path, *, prefer: str) -> list[Shape]:
    """The polygons of a file. Where it mixes annotations and detections, those of `prefer`."""
    text = read_text(path)[0]
    shapes: dict[str, list[Shape]] = {"annotation": [], "detection": []}
    try:
        content = json.loads(text)
        features = content if isinstance(content, list) else content.get("features", [content])
        for feature in features:
            properties = feature.get("properties") or {}
            kind = properties.get("objectType") or properties.get("object_type")
            geometry = feature.get("nucleusGeometry") or feature.get("geometry", feature)
            if rings := _rings(geometry):
                shapes["annotation" if kind == "annotation" else "detection"].append(rings)
    except (ValueError, KeyError, TypeError, AttributeError, IndexError) as error:
        raise InputError(
            f"{path}: not valid GeoJSON ({error}). Export the objects from QuPath again."
        ) from None
    if features and not any(shapes.values()):
        raise InputError(f"{path}: holds no polygons. Export outlines, not points or lines.")
    return shapes[prefer] or shapes["annotation"] + shapes["detection"]


def contains(shape: Shape, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Whether the centre of each pixel lies in the shape."""
    points = np.column_stack([np.ravel(columns), np.ravel(rows)]) + 0.5 + _NUDGE
    inside = np.logical_xor.reduce([points_in_poly(points, ring) for ring in shape])
    return inside.reshape(np.shape(rows))


def outline(nucleus: Nucleus) -> np.ndarray:
    """The closed outer ring, as (x, y) vertices in the image."""
    ring = max(find_contours(np.pad(nucleus.mask, 1), 0.5, fully_connected="high"), key=len)
    return ring[:, ::-1] + np.array([nucleus.left - 0.5, nucleus.top - 0.5])


def outlines_document(rings: list[np.ndarray], numbers: list[int]) -> str:
    features = [
        {
            "type": "Feature",
            "geometry": {"type": "Polygon", "coordinates": [ring.round(2).tolist()]},
            "properties": {"objectType": "detection", "name": f"nucleus {number}"},
        }
        for ring, number in zip(rings, numbers, strict=True)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, separators=(",", ":"))
