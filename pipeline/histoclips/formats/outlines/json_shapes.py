"""GeoJSON as QuPath writes it, and HoVer-Net's JSON."""

import json
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.cohort.limits import MAX_NESTING, too_deep
from histoclips.errors import InputError
from histoclips.formats.outlines.shapes import Shape, ring_of

_STRING = re.compile(r'"(?:[^"\\]++|\\.)*+"?')
_NOT_BRACKETS = bytes(set(range(256)) - set(b"[]{}"))
_CONTAINERS = re.compile(r"tma|tile|root", re.IGNORECASE)
_CLASS_KEYS = ("classification", "class", "class_name", "label", "category")
_HIGHEST_MAGNIFICATION = 200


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


def _class_of(properties: dict[str, Any]) -> str:
    """QuPath's key comes first. The others are what scripts and GIS tools write."""
    stated = next((properties[key] for key in _CLASS_KEYS if properties.get(key)), "")
    if not isinstance(stated, dict):
        return stated if isinstance(stated, str) else ""
    return ": ".join(map(str, stated.get("names") or [stated.get("name", "")]))


def _page_of(geometry: dict[str, Any] | None) -> int | None:
    """QuPath counts from 0, and leaves the plane out where it is the first."""
    plane = (geometry or {}).get("plane")
    return max(int(plane.get("z", 0)), int(plane.get("t", 0))) if plane else None


def _hovernet_shapes(content: dict[str, Any]) -> list[Shape]:
    """For a slide, `mag` is the magnification that HoVer-Net resampled it to. For a tile, null."""
    magnification = float(content.get("mag") or 0)
    stated = magnification if 1 <= magnification <= _HIGHEST_MAGNIFICATION else None
    contours = (nucleus["contour"] for nucleus in content["nuc"].values())
    on_glass = stated is not None  # it reads a slide from OpenSlide's level 0, whatever its bounds
    return [
        Shape([[ring_of(each)]], traced=True, magnification=stated, on_glass=on_glass)
        for each in contours
    ]


def _feature_shape(feature: dict[str, Any], cells_have_nuclei: bool) -> Shape:
    properties = feature.get("properties") or {}
    # Before version 0.3, QuPath gave the kind as the feature's id.
    old_kind = feature["id"] if str(feature.get("id")).startswith("Path") else ""
    kind = str(properties.get("objectType") or properties.get("object_type") or old_kind).lower()
    geometry = feature.get("nucleusGeometry") or feature.get("geometry", feature)
    anuclear = cells_have_nuclei and "cell" in kind and not feature.get("nucleusGeometry")
    container = bool(_CONTAINERS.search(kind)) or anuclear
    return Shape(
        _polygons(geometry),
        "annotation" if "annotation" in kind else "container" if container else "detection",
        _class_of(properties),
        str(properties.get("name") or ""),
        page=_page_of(geometry),
    )


def json_shapes(path: Path, text: str) -> list[Shape]:
    if _nesting(text) > MAX_NESTING:
        raise too_deep(path)
    try:
        content = json.loads(text)
        if isinstance(content, dict) and "nuc" in content:
            return _hovernet_shapes(content)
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
    if any(shape.page is not None for shape in shapes):
        shapes = [replace(shape, page=shape.page or 0) for shape in shapes]
    return [shape for shape in shapes if shape.polygons]
