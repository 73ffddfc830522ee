"""Fields and whole slides behind one interface that reads a window at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from histoclips.formats.pixels import enlarge

_OVERVIEW_SIDE = 2048
_BLOCK = 4096


class Box(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    def grown(self, margin: int, shape: tuple[int, ...]) -> "Box":
        return Box(
            max(self.top - margin, 0),
            max(self.left - margin, 0),
            min(self.bottom + margin, shape[0]),
            min(self.right + margin, shape[1]),
        )

    def zoomed(self, zoom: float) -> "Box":
        """Boxes that meet still meet afterwards."""
        return Box(*(math.ceil(edge * zoom) for edge in self))

    def holds(self, rows: Any, columns: Any) -> Any:
        """For one pixel, or for arrays of them."""
        down = (self.top <= rows) & (rows < self.bottom)
        return down & (self.left <= columns) & (columns < self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)


def tiles(shape: tuple[int, ...], side: int) -> list[Box]:
    return [
        Box(top, left, min(top + side, shape[0]), min(left + side, shape[1]))
        for top in range(0, shape[0], side)
        for left in range(0, shape[1], side)
    ]


class Gap(NamedTuple):
    """A part of a picture that its file does not hold. It reads as empty glass."""

    box: Box  # in the pixels of the largest level
    cause: str  # completes "Part of it could not be read: ..."


class Level(NamedTuple):
    """One resolution of a picture. Nothing is decoded until `read` is called."""

    shape: tuple[int, int]
    read: Callable[[Box], np.ndarray]


@dataclass
class Raster:
    """One picture, whose levels give standard pixels. The largest level comes first."""

    levels: list[Level]
    microns_per_pixel: float | None = None
    origin: tuple[int, int] = (0, 0)  # (x, y) of the scanned area's corner on the glass
    notices: list[str] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)  # grows as reading meets them

    @classmethod
    def of(cls, pixels: np.ndarray, microns_per_pixel: float | None = None) -> "Raster":
        level = Level((pixels.shape[0], pixels.shape[1]), lambda box: pixels[box.slices])
        return cls([level], microns_per_pixel)

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels[0].shape

    def read(self, box: Box) -> np.ndarray:
        return self.levels[0].read(box)

    def whole(self) -> np.ndarray:
        return self.read(Box(0, 0, *self.shape))

    def _reductions(self) -> dict[float, int]:
        """The levels that are a half, a quarter and so on of the picture: zoom, and position."""
        found = {}
        for index, level in enumerate(self.levels):
            zoom = 2.0 ** round(math.log2(level.shape[1] / self.shape[1]))
            # Scanners round a level's size either way, or drop a pixel or two.
            if all(abs(a - b * zoom) <= 2 for a, b in zip(level.shape, self.shape, strict=True)):
                found[zoom] = index
        return found

    def stored_zoom(self, least: float) -> float:
        """That of the smallest level which keeps at least this share of the resolution."""
        return min((zoom for zoom in self._reductions() if least <= zoom < 1), default=1)

    def enlarged(self, zoom: float) -> "Raster":
        """By a whole number, or by what `stored_zoom` gave."""
        if zoom < 1:
            return replace(self, levels=self.levels[self._reductions()[zoom] :])
        return self._interpolated(int(zoom))

    def _interpolated(self, zoom: int) -> "Raster":
        def read(box: Box) -> np.ndarray:
            # With a margin, so that a pixel's value does not depend on the box.
            source = Box(*(edge // zoom for edge in box)).grown(3, self.shape)
            pixels = enlarge(self.read(source), zoom)
            inner = pixels[box.top - source.top * zoom :, box.left - source.left * zoom :]
            return inner[: box.shape[0], : box.shape[1]]

        largest = Level((self.shape[0] * zoom, self.shape[1] * zoom), read)
        return self if zoom == 1 else replace(self, levels=[largest, *self.levels])

    def overview(self) -> np.ndarray:
        """The whole picture in at most 2,048 pixels a side, without ever holding more."""
        level = [self.levels[0], *(each for each in self.levels if max(each.shape) >= 1024)][-1]
        step = math.ceil(max(level.shape) / _OVERVIEW_SIDE)
        rows: dict[int, list[np.ndarray]] = {}
        for box in tiles(level.shape, step * max(1, _BLOCK // step)):
            rows.setdefault(box.top, []).append(level.read(box)[::step, ::step].copy())
        return np.concatenate([np.concatenate(row, axis=1) for row in rows.values()])
