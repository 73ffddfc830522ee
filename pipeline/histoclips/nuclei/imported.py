"""The nuclei in a mask or a file of outlines, without the objects that are no nuclei."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from histoclips.cohort.paths import OUTLINE_SUFFIXES, kind_of
from histoclips.errors import InputError
from histoclips.formats.labels import labelled_boxes
from histoclips.formats.outlines.label_images import check_size, read_labels
from histoclips.formats.outlines.reading import on_page, read_shapes
from histoclips.formats.outlines.shapes import Shape, are_traced
from histoclips.formats.rasters import Box, Gap, Raster
from histoclips.formats.scenes import Scene
from histoclips.nuclei.nucleus import MARGIN, Nucleus

_LARGEST_OBJECT = 2000  # pixels a side; anything larger is a region, not a nucleus
_GIANT = 10  # times the median width
_FEWEST_FOR_A_MEDIAN = 5
_APART = 2  # times the widest part: beyond it, the parts of a shape are nuclei of their own
_OBJECTIVES = np.array([2.5, 5, 10, 20, 40, 80])
_MICRONS_AT_1X = 10  # scanners give about 0.25 µm a pixel at 40x
_FEWEST_FOR_AN_EXTENT = 20  # nuclei; so many do not all lie in one corner by chance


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


def _at_image_scale(
    path: Path, shapes: list[Shape], scene: Scene, pixel_size: float | None, notices: list[str]
) -> list[Shape]:
    """HoVer-Net resamples a slide, and gives its outlines in those pixels."""
    if not shapes or (stated := shapes[0].magnification) is None:
        return shapes
    own = None if pixel_size else scene.objective
    if own is None and (size := pixel_size or scene.microns_per_pixel):
        own = float(_OBJECTIVES[np.abs(np.log(_OBJECTIVES * size / _MICRONS_AT_1X)).argmin()])
    if own is None:
        extent = np.add(scene.file_shape, scene.origin[::-1])
        reach = (np.max([shape.box[2:] for shape in shapes], axis=0) / extent).max()
        if reach > 1.01 or (reach <= 0.5 and len(shapes) >= _FEWEST_FOR_AN_EXTENT):
            raise InputError(
                f"{path}: HoVer-Net outlined these nuclei at a magnification of {stated:g}x (its "
                f"'mag'), and they span {reach:.1f} times the image, whose own is not known. Give "
                "the image's microns_per_pixel in the sheet, and they will be scaled."
            )
    elif own != stated:
        notices.append(f"{path.name}: outlines made at {stated:g}x were scaled to {own:g}x.")
        return [replace(shape, zoom=stated / own) for shape in shapes]
    return shapes


def _from_scanned_corner(shape: Shape, scene: Scene) -> Shape:
    """Only for HoVer-Net's, since the corner has to be known in the pixels that it traced."""
    if shape.magnification is None:
        return shape
    return shape.moved(*(-round(edge * shape.zoom) for edge in scene.origin))


def _of_this_page(path: Path, shapes: list[Shape], scene: Scene) -> list[Shape]:
    if (
        shapes
        and scene.pages > 1
        and not scene.scenes
        and all(shape.page is None for shape in shapes)
    ):
        raise InputError(
            f"{path}: does not say which of its image's {scene.pages} pages each outline is on. "
            "Save each page as an image with its own outlines, or give a stack of label images."
        )
    own = on_page(path, shapes, scene)
    if shapes and not own:
        scene.gaps.append(Gap(Box(0, 0, *scene.shape), f"{path.name} has no outline on this page"))
    return own


def _nuclear_shapes(
    path: Path, raster: Raster, pixel_size: float | None, notices: list[str]
) -> list[tuple[Shape, Box]]:
    scene = Scene.around(raster)
    scaled = _at_image_scale(path, read_shapes(path, raster.origin), scene, pixel_size, notices)
    everything = _of_this_page(path, [_from_scanned_corner(s, scene) for s in scaled], scene)
    shapes = [shape for shape in everything if not shape.excluded and shape.kind != "container"]
    shapes = [shape for shape in shapes if shape.kind == "detection"] or shapes
    if others := len(everything) - len(shapes):
        notices.append(f"{path.name}: {others} regions, cores or ignored objects are no nuclei.")
    if shapes and not shapes[0].traced and are_traced(shapes):
        notices.append(
            f"{path.name}: its outlines run through the nuclei's edge pixels, which count."
        )
        shapes = [replace(shape, traced=True) for shape in shapes]
    boxed = [(single, single.box) for shape in shapes for single in _single_objects(shape)]
    height, width = raster.file_shape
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


def check_mask(
    path: Path, raster: Raster, plane: int, pixel_size: float | None = None
) -> list[str]:
    """Raises what can be known without decoding a label image. Returns notices."""
    notices: list[str] = []
    if kind_of(path) in OUTLINE_SUFFIXES:
        boxed = _nuclear_shapes(path, raster, pixel_size, notices)
        _nucleus_sized(path, [box for _, box in boxed], notices)
    else:
        check_size(path, raster.file_shape, plane)
    return notices


def _resampled(nucleus: Nucleus, zooms: tuple[float, float], shape: tuple[int, int]) -> Nucleus:
    """The new pixels whose centres it holds, with a margin. A speck keeps one."""
    own, starts, taken = np.pad(nucleus.mask, 1), [], []
    for axis, zoom in enumerate(zooms):
        first, held = nucleus.box[axis], np.flatnonzero(nucleus.mask.any(axis=1 - axis))
        stop = min(math.ceil((first + held[-1] + 1) * zoom) + MARGIN, shape[axis])
        starts.append(min(max(math.floor((first + held[0]) * zoom) - MARGIN, 0), stop - 1))
        centres = (np.arange(starts[-1], stop) + 0.5) / zoom
        taken.append((centres.astype(int) - first + 1).clip(0, own.shape[axis] - 1))
    mask = own[np.ix_(*taken)]
    mask[mask.shape[0] // 2, mask.shape[1] // 2] |= not mask.any()
    return nucleus._replace(mask=mask, top=starts[0], left=starts[1])


def read_mask(
    path: Path, raster: Raster, plane: int, pixel_size: float | None = None, zoom: float = 1
) -> Imported:
    """In the pixels of `raster.zoomed(zoom)`. The sheet's `pixel_size` overrides the image's."""
    imported = Imported()
    found: list[tuple[Shape, Box]] | list[tuple[int, Box]]
    if kind_of(path) in OUTLINE_SUFFIXES:
        found = _nuclear_shapes(path, raster, pixel_size, imported.notices)
    else:
        labels, imported.merged = read_labels(path, raster.file_shape, plane, imported.notices)
        found = list(labelled_boxes(labels))
    sized = _nucleus_sized(path, [box for _, box in found], imported.notices)
    for (item, tight), wanted in zip(found, sized, strict=True):
        if not wanted:
            continue
        box = tight.grown(MARGIN, raster.file_shape)
        if isinstance(item, Shape):
            mask = item.contains(*np.mgrid[box.slices])
            mask[mask.shape[0] // 2, mask.shape[1] // 2] |= not mask.any()
        else:
            mask = labels[box.slices] == item
        imported.nuclei.append(Nucleus(np.empty(0), mask, box.top, box.left))
    if (zooms := (zoom * raster.aspect, zoom)) != (1, 1):
        shape = raster.zoomed(zoom).shape
        imported.nuclei = [_resampled(nucleus, zooms, shape) for nucleus in imported.nuclei]
    return imported
