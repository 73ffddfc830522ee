"""The nuclei in a mask or a file of outlines, without the objects that are no nuclei."""

from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from histoclips.cohort.paths import OUTLINE_SUFFIXES, kind_of
from histoclips.errors import InputError
from histoclips.formats.labels import labelled_boxes
from histoclips.formats.outlines.label_images import check_size, read_labels
from histoclips.formats.outlines.regions import read_shapes
from histoclips.formats.outlines.shapes import Shape
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.nucleus import MARGIN, Nucleus

_LARGEST_OBJECT = 2000  # pixels a side; anything larger is a region, not a nucleus
_GIANT = 10  # times the median width
_FEWEST_FOR_A_MEDIAN = 5
_APART = 2  # times the widest part: beyond it, the parts of a shape are nuclei of their own


@dataclass
class Imported:
    nuclei: list[Nucleus] = field(default_factory=list)  # without their pixels
    merged: bool = False  # nuclei that touch are one object
    notices: list[str] = field(default_factory=list)


def _single_objects(shape: Shape) -> list[Shape]:
    """Tools merge all nuclei of a class into one MultiPolygon."""
    parts = [replace(shape, polygons=[polygon]) for polygon in shape.polygons]
    if len(parts) > 1 and max(shape.box.shape) > _APART * max(max(p.box.shape) for p in parts):
        return parts
    return [shape]


def _nuclear_shapes(path: Path, raster: Raster, notices: list[str]) -> list[tuple[Shape, Box]]:
    everything = read_shapes(path, raster.origin)
    shapes = [shape for shape in everything if not shape.excluded and shape.kind != "container"]
    shapes = [shape for shape in shapes if shape.kind == "detection"] or shapes
    if others := len(everything) - len(shapes):
        notices.append(f"{path.name}: {others} regions, cores or ignored objects are no nuclei.")
    boxed = [(single, single.box) for shape in shapes for single in _single_objects(shape)]
    height, width = raster.shape
    for _, box in boxed:
        if box.top >= height or box.left >= width or box.bottom <= 0 or box.right <= 0:
            raise InputError(
                f"{path}: an outline at x = {box.left}, y = {box.top} lies outside its image, "
                f"whose size is {width} x {height}. Export this image's outlines, in pixels."
            )
    return boxed


def _nucleus_sized(path: Path, boxes: list[Box], notices: list[str]) -> list[bool]:
    widths = np.array([max(box.shape) for box in boxes])
    enough = len(boxes) >= _FEWEST_FOR_A_MEDIAN
    sized = widths <= (_GIANT * max(np.median(widths), 8) if enough else np.inf)
    if (widths[sized] > _LARGEST_OBJECT).any():
        raise InputError(
            f"{path}: an object is over {_LARGEST_OBJECT} pixels across, which is no nucleus. "
            "Outlines of regions belong in the sheet's 'regions' column."
        )
    if giants := int((~sized).sum()):
        notices.append(f"{path.name}: {giants} objects are far too large for nuclei, and not used.")
    return sized.tolist()


def check_mask(path: Path, raster: Raster, plane: int) -> None:
    """Raises what can be known without decoding a label image."""
    if kind_of(path) in OUTLINE_SUFFIXES:
        _nucleus_sized(path, [box for _, box in _nuclear_shapes(path, raster, [])], [])
    else:
        check_size(path, raster.shape, plane)


def read_mask(path: Path, raster: Raster, plane: int) -> Imported:
    imported = Imported()
    found: list[tuple[Shape, Box]] | list[tuple[int, Box]]
    if kind_of(path) in OUTLINE_SUFFIXES:
        found = _nuclear_shapes(path, raster, imported.notices)
    else:
        labels, imported.merged = read_labels(path, raster.shape, plane, imported.notices)
        found = list(labelled_boxes(labels))
    sized = _nucleus_sized(path, [box for _, box in found], imported.notices)
    for (item, tight), wanted in zip(found, sized, strict=True):
        if not wanted:
            continue
        box = tight.grown(MARGIN, raster.shape)
        if isinstance(item, Shape):
            mask = item.contains(*np.mgrid[box.slices])
            mask[mask.shape[0] // 2, mask.shape[1] // 2] |= not mask.any()
        else:
            mask = labels[box.slices] == item
        imported.nuclei.append(Nucleus(np.empty(0), mask, box.top, box.left))
    return imported
