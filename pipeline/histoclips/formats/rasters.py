"""Fields and whole slides behind one interface that reads a window at a time."""

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, NamedTuple, Self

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

    def moved(self, down: int, across: int) -> "Box":
        return Box(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def meets(self, other: "Box") -> bool:
        """Whether they overlap or touch."""
        down = self.top <= other.bottom and other.top <= self.bottom
        return down and self.left <= other.right and other.left <= self.right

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

    def resampled(self, shape: tuple[int, int], steps: tuple[float, float]) -> "Level":
        """Each new pixel is `steps` of this level's pixels high and wide."""

        def block(box: Box) -> np.ndarray:
            if steps == (1, 1):
                return self._with_its_edge_repeated(box)
            from histoclips.formats.resampling import Taps, resampled

            down = Taps.of(box.top, box.bottom, steps[0], self.shape[0])
            across = Taps.of(box.left, box.right, steps[1], self.shape[1])
            source = Box(down.start, across.start, down.stop, across.stop)
            return resampled(self.read(source), down, across)

        side = max(int(_BLOCK / max(*steps, 1)), 1)
        return Level(shape, lambda box: _in_blocks(block, box, side))

    def _with_its_edge_repeated(self, box: Box) -> np.ndarray:
        """A reduced level may lack the last sliver of its picture."""
        top, left = min(box.top, self.shape[0] - 1), min(box.left, self.shape[1] - 1)
        held = box._replace(top=top, left=left).grown(0, self.shape)
        pixels = self.read(held)
        beyond = (0, box.shape[0] - held.shape[0]), (0, box.shape[1] - held.shape[1]), (0, 0)
        return pixels if held.shape == box.shape else np.pad(pixels, beyond[: pixels.ndim], "edge")


def _in_blocks(read: Callable[[Box], np.ndarray], box: Box, side: int) -> np.ndarray:
    if max(box.shape) <= side:
        return read(box)
    rows: dict[int, list[np.ndarray]] = {}
    for part in tiles(box.shape, side):
        rows.setdefault(part.top, []).append(read(part.moved(box.top, box.left)))
    return np.concatenate([np.concatenate(row, axis=1) for row in rows.values()])


@dataclass
class Raster:
    """One picture, whose levels give standard pixels. The largest level comes first."""

    levels: list[Level]
    microns_per_pixel: float | None = None
    origin: tuple[int, int] = (0, 0)  # (x, y) of the scanned area's corner on the glass
    notices: list[str] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)  # grows as reading meets them
    _: KW_ONLY
    drafts: list[Level] = field(default_factory=list)  # not stored, but cheap to decode
    aspect: float = 1  # its rows for each one of the file's, where `squared` has stretched them

    @classmethod
    def of(cls, pixels: np.ndarray, microns_per_pixel: float | None = None) -> "Raster":
        level = Level((pixels.shape[0], pixels.shape[1]), lambda box: pixels[box.slices])
        return cls([level], microns_per_pixel)

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels[0].shape

    @property
    def file_shape(self) -> tuple[int, int]:
        return round(self.shape[0] / self.aspect), self.shape[1]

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

    def zoomed(self, zoom: float) -> "Raster":
        """By any factor, from the nearest finer level. Its gaps stay in the picture's pixels.

        Pixel p covers the picture from p / zoom to (p + 1) / zoom.
        """
        if zoom % 1 == 0:
            return self._interpolated(int(zoom))
        if (stored := self._reductions().get(zoom)) is not None:
            return replace(self, levels=self.levels[stored:], drafts=[])
        finer = (each for each in self.levels + self.drafts if max(self._steps(each)) * zoom <= 1)
        source = max(finer, key=self._steps, default=self.levels[0])
        down, across = (1 / (zoom * step) for step in self._steps(source))
        level = source.resampled(Box(0, 0, *self.shape).zoomed(zoom).shape, (down, across))
        smaller = (each for each in self.levels if each.shape[1] < level.shape[1])
        return replace(self, levels=[level, *smaller], drafts=[])

    def _steps(self, level: Level) -> tuple[float, float]:
        """How many of the picture's pixels one of the level's is high and wide."""
        down, across = (whole / own for whole, own in zip(self.shape, level.shape, strict=True))
        step = max(round(across), 1)
        near = all(abs(a - b / step) <= 2 for a, b in zip(level.shape, self.shape, strict=True))
        return (step, step) if near else (down, across)

    def squared(self, aspect: float) -> Self:
        """With square pixels of the same width, given that its own are `aspect` times as high."""
        aspect = max(round(self.shape[0] * aspect), 1) / self.shape[0]
        gaps: list[Gap] = []
        known = 0

        def note_gaps() -> None:
            nonlocal known
            for box, cause in self.gaps[known:]:
                top, bottom = math.floor(box.top * aspect), math.ceil(box.bottom * aspect)
                gaps.append(Gap(box._replace(top=top, bottom=bottom), cause))
            known = len(self.gaps)

        def stretched(level: Level) -> Level:
            def read(box: Box) -> np.ndarray:
                pixels = level.read(box)
                note_gaps()
                return pixels

            shape = max(round(level.shape[0] * aspect), 1), level.shape[1]
            return Level(level.shape, read).resampled(shape, (1 / aspect, 1))

        note_gaps()
        levels, drafts = list(map(stretched, self.levels)), list(map(stretched, self.drafts))
        return replace(self, levels=levels, drafts=drafts, gaps=gaps, aspect=aspect)

    def _interpolated(self, zoom: int) -> "Raster":
        def read(box: Box) -> np.ndarray:
            # With a margin, so that a pixel's value does not depend on the box.
            source = Box(*(edge // zoom for edge in box)).grown(3, self.shape)
            pixels = enlarge(self.read(source), zoom)
            inner = pixels[box.top - source.top * zoom :, box.left - source.left * zoom :]
            return inner[: box.shape[0], : box.shape[1]]

        largest = Level((self.shape[0] * zoom, self.shape[1] * zoom), read)
        return self if zoom == 1 else replace(self, levels=[largest, *self.levels], drafts=[])

    def overview(self) -> np.ndarray:
        """The whole picture in at most 2,048 pixels a side, without ever holding more."""
        level = [self.levels[0], *(each for each in self.levels if max(each.shape) >= 1024)][-1]
        step = math.ceil(max(level.shape) / _OVERVIEW_SIDE)
        rows: dict[int, list[np.ndarray]] = {}
        for box in tiles(level.shape, step * max(1, _BLOCK // step)):
            rows.setdefault(box.top, []).append(level.read(box)[::step, ::step].copy())
        return np.concatenate([np.concatenate(row, axis=1) for row in rows.values()])
