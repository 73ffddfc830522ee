"""Files of outlines, whichever tool wrote them, and the regions that they mark."""

import zipfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from histoclips.cohort.limits import checked_members, read_bytes
from histoclips.cohort.text import read_text
from histoclips.errors import InputError
from histoclips.formats.images.reading import decoding
from histoclips.formats.outlines.json_shapes import json_shapes
from histoclips.formats.outlines.shapes import Shape, oval_in, rectangle_of, ring_of
from histoclips.formats.outlines.xml_shapes import xml_shapes
from histoclips.formats.rasters import Box, Raster


def _imagej_shapes(content: bytes) -> list[Shape]:
    from roifile import ROI_TYPE, ImagejRoi

    roi = ImagejRoi.frombytes(content)
    corners = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], float)
    if roi.composite:
        rings = roi.coordinates(multi=True)
    elif roi.roitype in (ROI_TYPE.OVAL, ROI_TYPE.RECT):
        rings = [oval_in(corners) if roi.roitype == ROI_TYPE.OVAL else rectangle_of(corners)]
    elif roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        rings = [roi.coordinates()]
    else:
        return []
    return [Shape([[ring_of(ring) for ring in rings]])]


def _imagej_files(path: Path) -> list[bytes]:
    if path.suffix.lower() == ".roi":
        return [read_bytes(path)]
    if path.suffix.lower() != ".zip":
        return []
    with zipfile.ZipFile(path) as archive:
        members = checked_members(path, archive)
        return [archive.read(m) for m in members if m.filename.lower().endswith(".roi")]


def read_shapes(path: Path, origin: tuple[int, int] = (0, 0)) -> list[Shape]:
    with decoding(path, "set of outlines"):
        if files := _imagej_files(path):
            if shapes := [shape for content in files for shape in _imagej_shapes(content)]:
                return shapes
            raise InputError(f"{path}: holds no areas. Export outlines, not points or lines.")
    text = read_text(path)[0].lstrip()
    return xml_shapes(path, text, origin) if text.startswith("<") else json_shapes(path, text)


def overlaps(first: Box, second: Box) -> bool:
    down = first.top <= second.bottom and second.top <= first.bottom
    return down and first.left <= second.right and second.left <= first.right


@dataclass(frozen=True)
class Regions:
    """Where nuclei are wanted. `included` is None for everywhere."""

    included: list[Shape] | None = None
    excluded: tuple[Shape, ...] = ()

    @classmethod
    def read(cls, path: Path | None, raster: Raster) -> "Regions":
        if path is None:
            return cls()
        shapes = read_shapes(path, raster.origin)
        wanted = [shape for shape in shapes if not shape.excluded]
        excluded = tuple(shape for shape in shapes if shape.excluded)
        included = [shape for shape in wanted if shape.kind == "annotation"] or wanted
        if not shapes:
            raise InputError(f"{path}: holds no regions. Draw some, or empty the sheet's cell.")
        regions = cls(included or None, excluded)
        if not regions.touching([Box(0, 0, *raster.shape)]):
            raise InputError(
                f"{path}: its regions lie outside the image, whose size is {raster.shape[1]} x "
                f"{raster.shape[0]}. Export the regions of this image, in pixels."
            )
        return regions

    def touching(self, boxes: list[Box]) -> list[Box]:
        if self.included is None:
            return boxes
        bounds = [shape.box for shape in self.included]
        return [box for box in boxes if any(overlaps(box, each) for each in bounds)]

    def contain(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        inside = np.full(len(rows), self.included is None)
        for shape in self.included or []:
            inside |= shape.contains(rows, columns)
        for shape in self.excluded:
            inside &= ~shape.contains(rows, columns)
        return inside
