"""ImageJ's ROIs: one in a .roi file, or many in a zip archive."""

import zipfile
from pathlib import Path

import numpy as np

from histoclips.cohort.limits import checked_members, read_bytes
from histoclips.errors import InputError
from histoclips.formats.outlines.shapes import Shape, oval_in, rectangle_of, ring_of


def _shape(content: bytes) -> Shape | None:
    from roifile import ROI_TYPE, ImagejRoi

    roi = ImagejRoi.frombytes(content)
    corners = np.array([[roi.left, roi.top], [roi.right, roi.bottom]], float)
    if roi.subpixelrect:
        corners = np.cumsum([[roi.xd, roi.yd], [roi.widthd, roi.heightd]], axis=0)
    if roi.composite:
        rings = roi.coordinates(multi=True)
    elif roi.roitype in (ROI_TYPE.OVAL, ROI_TYPE.RECT):
        rings = [oval_in(corners) if roi.roitype == ROI_TYPE.OVAL else rectangle_of(corners)]
    elif roi.roitype in (ROI_TYPE.POLYGON, ROI_TYPE.FREEHAND, ROI_TYPE.TRACED):
        rings = [roi.coordinates()]
    else:
        return None
    # Positions count from 1. A ROI with none is shown on every slice.
    position = max(roi.z_position, roi.t_position) or (0 if roi.c_position else roi.position)
    return Shape(
        [[ring_of(ring) for ring in rings]],
        group=f"Group {roi.group}" if roi.group else "",
        name=roi.name,
        page=position - 1 if position > 0 else None,
    )


def _files(path: Path) -> list[bytes]:
    if path.suffix.lower() == ".roi":
        return [read_bytes(path)]
    if path.suffix.lower() != ".zip":
        return []
    with zipfile.ZipFile(path) as archive:
        members = checked_members(path, archive)
        return [archive.read(m) for m in members if m.filename.lower().endswith(".roi")]


def imagej_shapes(path: Path) -> list[Shape]:
    """Empty for a file of another kind."""
    files = _files(path)
    shapes = [shape for shape in map(_shape, files) if shape]
    if files and not shapes:
        raise InputError(f"{path}: holds no areas. Export outlines, not points or lines.")
    return shapes
