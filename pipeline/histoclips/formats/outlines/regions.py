"""The regions that a file of outlines marks: where to measure, and what to leave out."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from histoclips.cohort.tissues import fold
from histoclips.errors import InputError, listing
from histoclips.formats.images.damage import NOWHERE
from histoclips.formats.outlines.classes import kind_in_name
from histoclips.formats.outlines.reading import on_page, shapes_on
from histoclips.formats.outlines.shapes import Shape
from histoclips.formats.rasters import Box, Gap, Raster
from histoclips.formats.scenes import Scene

_EVERY_CLASS = "*"
_MOSTLY_INSIDE = 0.75  # of a shape's area; a hand strays over the image's edge by less


def _kind(shape: Shape) -> str:
    return fold(shape.group) or kind_in_name(shape.name)


def _title(shape: Shape) -> str:
    return shape.group or (shape.name if kind_in_name(shape.name) else "no class")


def _counted(shapes: list[Shape]) -> str:
    counts = Counter(map(_title, shapes))
    return listing(sorted(counts)) + f" ({len(shapes)} shape{'s' * (len(shapes) > 1)})"


def _named(path: Path, shapes: list[Shape], region_name: str) -> list[Shape]:
    def bearing(name: str) -> list[Shape]:
        return [shape for shape in shapes if fold(name) in map(fold, shape.titles())]

    chosen = []
    for name in [region_name] if bearing(region_name) else region_name.split(";"):
        if not (own := bearing(name)):
            titles = sorted(
                {title for shape in shapes for title in (shape.group, shape.name)} - {""}
            )
            raise InputError(
                f"{path}: no shape has the class or name '{name.strip()}'. Set region_name to one "
                f"that it has: {listing(titles, 20) or 'none'}."
            )
        if all(shape.excluded for shape in own):
            raise InputError(
                f"{path}: '{name.strip()}' marks what to leave out, and cannot be the region to "
                "measure. Correct region_name, or give those shapes another class."
            )
        chosen += [shape for shape in own if not shape.excluded]
    return chosen


def _chosen(path: Path, shapes: list[Shape], region_name: str | None) -> list[Shape]:
    if region_name and region_name != _EVERY_CLASS:
        return _named(path, shapes, region_name)
    wanted = [shape for shape in shapes if not shape.excluded]
    wanted = [shape for shape in wanted if shape.kind == "annotation"] or wanted
    if unclear := [shape for shape in wanted if shape.unclear]:
        raise InputError(
            f"{path}: {_counted(unclear)} may mean the area to measure, or one to leave out. Name "
            "the class to measure in the sheet's region_name column, or call this one 'Ignore'."
        )
    if not region_name and len(set(map(_kind, wanted))) > 1:
        raise InputError(
            f"{path}: has regions of several classes, {_counted(wanted)}. Name the one to measure "
            f"in the sheet's region_name column, or put '{_EVERY_CLASS}' there for all of them."
        )
    return wanted


def _left_out(shapes: list[Shape], chosen: list[Shape]) -> list[Shape]:
    """A negative shape cuts a hole in its own layer, and not in a layer that fills the hole."""
    others = {shape.group for shape in shapes if not shape.excluded}
    others -= {shape.group for shape in chosen}
    return [s for s in shapes if s.excluded and not (s.negative and s.group in others)]


def _check_placing(path: Path, shapes: list[Shape], used: list[Shape], raster: Raster) -> None:
    """A shape off the image was drawn on another, or on a part of the slide that this one lacks."""
    image, numbers = Box(0, 0, *raster.shape), {id(s): k for k, s in enumerate(shapes, 1)}
    over_the_edge = (shape for shape in used if shape.box.grown(0, raster.shape) != shape.box)
    for shape in over_the_edge:
        inside, box = shape.share_within(image), shape.box
        title = listing(filter(None, (shape.group, shape.name))) or "with no class"
        named = f"shape {numbers[id(shape)]} {title}, at x = {box.left}, y = {box.top}"
        if not inside:
            raise InputError(
                f"{path}: some of its regions lie outside the image, whose size is "
                f"{raster.shape[1]} x {raster.shape[0]}. The first is {named}. Export the regions "
                "of this image, in pixels."
            )
        if inside < _MOSTLY_INSIDE:
            cause = f"{1 - inside:.0%} of {path.name}'s {named}, lies outside the image"
            raster.gaps.append(Gap(NOWHERE, cause))


@dataclass(frozen=True)
class Regions:
    """Where nuclei are wanted. `included` is None for everywhere."""

    included: list[Shape] | None = None
    excluded: tuple[Shape, ...] = ()
    notices: list[str] = field(default_factory=list, compare=False)

    @classmethod
    def read(cls, path: Path | None, raster: Raster, region_name: str | None = None) -> "Regions":
        if path is None:
            return cls()
        scene, shapes = Scene.around(raster), shapes_on(path, raster)
        if not shapes:
            raise InputError(f"{path}: holds no regions. Draw some, or empty the sheet's cell.")
        chosen = _chosen(path, shapes, region_name)
        excluded = _left_out(shapes, chosen)
        here = set(map(id, on_page(path, shapes, scene)))
        regions = cls(
            [shape for shape in chosen if id(shape) in here] if chosen else None,
            tuple(shape for shape in excluded if id(shape) in here),
        )
        _check_placing(path, shapes, regions.included or [], raster)
        accounted = set(map(id, [*chosen, *excluded]))
        unused = [s for s in shapes if id(s) not in accounted and s.kind == "annotation"]
        said = [f"measured {f'in {_counted(chosen)}' if chosen else 'everywhere'}"]
        said += [f"left out {_counted(excluded)}"] if excluded else []
        said += [f"did not use {_counted(unused)}"] if unused else []
        regions.notices.append(f"{path.name}: {'; '.join(said)}.")
        if scene.pages > 1 and not scene.scenes and all(shape.page is None for shape in shapes):
            regions.notices.append(
                f"{path.name} names no page, and is applied to all {scene.pages} of its image."
            )
        elif regions.included == []:
            regions.notices.append(f"{path.name} marks nothing on page {scene.page + 1}.")
        return regions

    def touching(self, boxes: list[Box]) -> list[Box]:
        if self.included is None:
            return boxes
        bounds = [shape.box for shape in self.included]
        return [box for box in boxes if any(box.meets(each) for each in bounds)]

    def contain(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        inside = np.full(len(rows), self.included is None)
        for shape in self.included or []:
            inside |= shape.contains(rows, columns)
        for shape in self.excluded:
            inside &= ~shape.contains(rows, columns)
        return inside
