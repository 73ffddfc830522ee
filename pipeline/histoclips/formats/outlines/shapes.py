"""Outlines in pixel coordinates, with (0, 0) at the corner of the image."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from histoclips.formats.rasters import Box

_FARTHEST = 1e8  # pixels
# Breaks the tie for a point exactly on an edge, so that areas come out unbiased.
_NUDGE = np.array([1.3e-4, 0.7e-4])
_OVAL = np.exp(1j * np.linspace(0, 2 * np.pi, 96, endpoint=False))


def ring_of(vertices: Any) -> np.ndarray:
    ring = np.array(vertices, float)[:, :2]
    if ring.shape[1] != 2 or not (np.abs(ring) < _FARTHEST).all():
        raise ValueError("a coordinate is not a usable number")
    return ring


def oval_in(corners: np.ndarray) -> np.ndarray:
    return corners.mean(axis=0) + np.ptp(corners, axis=0) / 2 * np.c_[_OVAL.real, _OVAL.imag]


def rectangle_of(corners: np.ndarray) -> np.ndarray:
    (left, top), (right, bottom) = corners.min(axis=0), corners.max(axis=0)
    return np.array([[left, top], [right, top], [right, bottom], [left, bottom]])


@dataclass(frozen=True)
class Shape:
    polygons: list[list[np.ndarray]]  # rings of (x, y) vertices; holes by the even-odd rule
    kind: Literal["detection", "annotation", "container"] = "detection"
    excluded: bool = False  # marked as something to leave out
    traced: bool = False  # its vertices are the edge pixels themselves, as OpenCV gives them

    @property
    def box(self) -> Box:
        vertices = np.vstack([ring for polygon in self.polygons for ring in polygon])
        (left, top), (right, bottom) = np.floor(vertices.min(0)), np.ceil(vertices.max(0))
        return Box(int(top), int(left), int(bottom) + self.traced, int(right) + self.traced)

    def contains(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Whether the centre of each pixel lies in the shape."""
        from skimage.measure import points_in_poly

        points = np.column_stack([np.ravel(columns), np.ravel(rows)]).astype(float)
        points += 0 if self.traced else 0.5 + _NUDGE
        rings = (ring for polygon in self.polygons for ring in polygon)
        inside = np.logical_xor.reduce([points_in_poly(points, ring) for ring in rings])
        return inside.reshape(np.shape(rows))
