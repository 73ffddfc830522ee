"""GeoJSON as QuPath writes it, and HoVer-Net's JSON."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.cohort.limits import MAX_NESTING, too_deep
from histoclips.errors import InputError
from histoclips.formats.outlines.shapes import Shape, ring_of

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_CONTAINERS = re.compile(r"tma|tile|root", re.IGNORECASE)


def _nesting(text: str) -> int:
    brackets = _STRING.sub("", text).encode(errors="replace").translate(None, _NOT_BRACKETS)
    opens = np.frombuffer(brackets, np.uint8) & 2  # set in [ and {, clear in ] and }
    return int((opens.astype(np.int8) - 1).cumsum(dtype=np.int32).max(initial=0))


def _polygons(geometry: dict[str, Any] | None) -> list[list[np.ndarray]]:
    if not geometry:
        return []
    if geometry["type"] == "GeometryCollection":
        return [polygon for part in geometry["geometries"] for polygon in _polygons(part)]
    if geometry["type"] not in ("Polygon", "MultiPolygon"):
        return []
    polygons = geometry["coordinates"]
    polygons = [polygons] if geometry["type"] == "Polygon" else polygons
    return [[ring_of(ring) for ring in polygon] for polygon in polygons if polygon]


def _is_ignored(properties: dict[str, Any]) -> bool:
    """QuPath ignores the classes that end in a star. 'Region*' only marks where to look."""
    stated = properties.get("classification") or ""
    names = (
        stated.get("names") or [stated.get("name", "")] if isinstance(stated, dict) else [stated]
    )
    return any(str(name).endswith("*") and name != "Region*" for name in names)


def _feature_shape(feature: dict[str, Any], cells_have_nuclei: bool) -> Shape:
    properties = feature.get("properties") or {}
    # Before version 0.3, QuPath gave the kind as the feature's id.
    old_kind = feature["id"] if str(feature.get("id")).startswith("Path") else ""
    kind = str(properties.get("objectType") or properties.get("object_type") or old_kind).lower()
    polygons = _polygons(feature.get("nucleusGeometry") or feature.get("geometry", feature))
    if "annotation" in kind:
        return Shape(polygons, "annotation", _is_ignored(properties))
    anuclear = cells_have_nuclei and "cell" in kind and not feature.get("nucleusGeometry")
    container = bool(_CONTAINERS.search(kind)) or anuclear
    return Shape(polygons, "container" if container else "detection", _is_ignored(properties))


def json_shapes(path: Path, text: str) -> list[Shape]:
    if _nesting(text) > MAX_NESTING:
        raise too_deep(path)
    try:
        content = json.loads(text)
        if isinstance(content, dict) and "nuc" in content:
            contours = (nucleus["contour"] for nucleus in content["nuc"].values())
            return [Shape([[ring_of(contour)]], traced=True) for contour in contours]
        features = content if isinstance(content, list) else content.get("features", [content])
        with_nuclei = any(feature.get("nucleusGeometry") for feature in features)
        shapes = [_feature_shape(feature, with_nuclei) for feature in features]
    except (ValueError, LookupError, TypeError, AttributeError, OverflowError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise InputError(
            f"{path}: not valid GeoJSON or HoVer-Net JSON ({cause}). Export the objects again."
        ) from None
    if shapes and not any(shape.polygons for shape in shapes):
        raise InputError(f"{path}: holds no polygons. Export outlines, not points or lines.")
    return [shape for shape in shapes if shape.polygons]
