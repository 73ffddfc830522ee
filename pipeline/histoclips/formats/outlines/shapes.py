"""Outlines in pixel coordinates, with (0, 0) at the corner of the image."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import shapely

from histoclips.formats.outlines.classes import Meaning, meaning_of
from histoclips.formats.rasters import Box

_FARTHEST = 1e8  # pixels
# Breaks the tie for a point exactly on an edge, so that areas come out unbiased.
_NUDGE = np.array([1.3e-4, 0.7e-4])
_SAMPLED_SHAPES, _FEWEST_TRACED_STEPS = 500, 6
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


@dataclass(frozen=True, eq=False)
class Shape:
    polygons: list[list[np.ndarray]]  # rings of (x, y) vertices; holes by the even-odd rule
    kind: Literal["detection", "annotation", "container"] = "detection"
    group: str = ""  # its class, or its layer; QuPath joins several with ': '
    name: str = ""
    aliases: tuple[str, ...] = ()  # what else `region_name` may call it
    negative: bool = False  # drawn as a hole in the other shapes of its group
    page: int | None = None  # the plane of a stack that it was drawn on
    traced: bool = False  # its vertices are the edge pixels themselves, as OpenCV gives them
    magnification: float | None = None  # at which it was traced, where its file says so
    zoom: float = 1  # the pixels that it was traced in, for each one of the image
    on_glass: bool = False  # its tool counts from the corner of the glass, and not of the scan

    def titles(self) -> list[str]:
        parts = (part.strip() for part in self.group.split(":"))
        return [title for title in (self.group, *parts, self.name, *self.aliases) if title]

    def _meanings(self) -> set[Meaning]:
        return set(map(meaning_of, [*map(str.strip, self.group.split(":")), self.name]))

    @property
    def excluded(self) -> bool:
        """Marked as something to leave out."""
        return self.negative or "leave out" in self._meanings()

    @property
    def unclear(self) -> bool:
        return "unclear" in self._meanings()

    @property
    def box(self) -> Box:
        vertices = np.vstack([ring for polygon in self.polygons for ring in polygon])
        left, top = np.floor(vertices.min(axis=0) / self.zoom)
        right, bottom = np.ceil((vertices.max(axis=0) + self.traced) / self.zoom)
        return Box(int(top), int(left), int(bottom), int(right))

    def moved(self, across: float, down: float) -> "Shape":
        polygons = [[np.add(ring, (across, down)) for ring in polygon] for polygon in self.polygons]
        return replace(self, polygons=polygons) if across or down else self

    def stretched(self, aspect: float) -> "Shape":
        """With `aspect` rows for each one that it was drawn in."""
        polygons = [[ring * (1, aspect) for ring in polygon] for polygon in self.polygons]
        return self if aspect == 1 else replace(self, polygons=polygons)

    def share_within(self, box: Box) -> float:
        """Of the area of its part that lies least within the box."""
        frame = shapely.box(box.left, box.top, box.right, box.bottom)
        parts = [shapely.make_valid(_area_of(outer / self.zoom)) for outer, *_ in self.polygons]
        return min(
            part.intersection(frame).area / min(part.area, frame.area)
            if part.area
            else float(part.intersects(frame))
            for part in parts
        )

    def contains(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """Whether the centre of each pixel lies in the shape."""
        if self.traced:
            x, y = (np.floor(np.multiply(along, self.zoom)) for along in (columns, rows))
        else:
            x, y = columns + (0.5 + _NUDGE[0]), rows + (0.5 + _NUDGE[1])
        inside = np.zeros(np.shape(rows), bool)
        for outer, *holes in self.polygons:
            within = shapely.intersects_xy(_area_of(outer), x, y)
            for hole in holes:  # a traced hole's own edge is still the object's
                within ^= shapely.contains_xy(_area_of(hole), x, y)
            inside |= within
        return inside


def _area_of(ring: np.ndarray) -> shapely.Polygon:
    """A tracer gives a speck one or two vertices, and a polygon needs more."""
    area = shapely.polygons(ring if len(ring) > 3 else np.vstack([ring, *[ring[:1]] * 3]))
    shapely.prepare(area)
    return area


def are_traced(shapes: list[Shape]) -> bool:
    """Whether the vertices are edge pixels, as OpenCV gives them to Cellpose and many others.

    Such an outline steps along rows, columns and diagonals. One that follows the pixels' corners
    has no diagonal step, and one that was drawn or smoothed steps in any direction.
    """
    rings = [shape.polygons[0][0] for shape in shapes[:_SAMPLED_SHAPES]]
    if not rings or any((ring != np.floor(ring)).any() for ring in rings):
        return False
    across, down = np.abs(np.vstack([np.diff(ring, axis=0) for ring in rings])).T
    if len(across) < _FEWEST_TRACED_STEPS * len(rings):
        return False
    diagonal, straight = (across == down) & (across > 0), (across == 0) | (down == 0)
    return bool((diagonal | straight).mean() > 0.95 and diagonal.mean() > 0.05)
