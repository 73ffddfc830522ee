"""Whether a chunk of a Zarr store is whole, and whether one that it lacks is empty or lost.

Writers leave out a chunk that holds only the fill value, so its absence alone says nothing.
"""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.arrays import evenly
from histoclips.errors import InputError
from histoclips.formats.images import damage
from histoclips.formats.rasters import Box, Gap, Level

_MOST_CHUNKS = 2_000_000
_SAMPLED_CHUNKS, _SAMPLED_EDGES = 16, 500
_FILLED_EDGE = 0.25  # beside an empty chunk, at least this share of the pixels are empty too
_BLOSC_SIZE = slice(12, 16)  # where its header states the length of the packed chunk
_LARGEST_REFERENCE = 4_000_000  # pixels of a reduced level, which is read whole
_MUCH_FILL = 0.01  # a picture with this share of the fill value may well have chunks full of it
_LOST = "some of its chunks are missing, as in an unfinished copy"


class Chunked:
    """One level of one picture. `absent` is by row, column and channel."""

    def __init__(
        self, path: Path, array: Any, axes: str, plane: dict[str, int], level: Level
    ) -> None:
        steps = dict(zip(axes, array.shards or array.chunks, strict=True))
        sizes = dict(zip(axes, array.shape, strict=True))
        self.level, self.tile, self.fill = level, (steps["Y"], steps["X"]), array.fill_value or 0
        grid = [math.ceil(sizes.get(axis, 1) / steps.get(axis, 1)) for axis in "YXC"]
        if math.prod(grid) > _MOST_CHUNKS:
            raise InputError(
                f"{path}: too large, with {math.prod(grid):,} chunks where the limit is "
                f"{_MOST_CHUNKS:,}. Write it with larger chunks."
            )
        self._array, self._axes, self._folder = array, axes, os.path.join(path, array.path)
        self._fixed = {axis: k // steps[axis] for axis, k in plane.items()}
        self._channel_chunks, self._checked = grid[2], np.zeros(grid[:2], bool)
        self._blosc = not array.shards and any(
            "blosc" in type(codec).__name__.lower() for codec in array.compressors
        )
        absent = np.reshape([not os.path.exists(self._file(*k)) for k in np.ndindex(*grid)], grid)
        self.absent: Any = absent[..., np.arange(sizes.get("C", 1)) // steps.get("C", 1)]

    def _file(self, *index: int) -> str:
        place = self._fixed | dict(zip("YXC", index, strict=True))
        key = self._array.metadata.encode_chunk_key(tuple(place[axis] for axis in self._axes))
        return os.path.join(self._folder, key)

    def _check(self, row: int, column: int, channels: int) -> None:
        """Blosc reads on past the end of a cut chunk, and stores what it cannot shrink as it is."""
        with suppress(FileNotFoundError), open(self._file(row, column, channels), "rb") as chunk:
            head, size = chunk.read(_BLOSC_SIZE.stop), chunk.seek(0, os.SEEK_END)
            if self._blosc and int.from_bytes(head[_BLOSC_SIZE], "little") != size:
                raise ValueError(damage.CUT)
            chunk.seek(max(size - damage.GLIMPSE, 0))
            if not any(chunk.read()):
                planes = np.moveaxis(self.level.read(self.box(row, column)), 2, 0)
                if any(map(damage.is_torn, planes)):
                    raise ValueError(damage.ZEROS)

    def read(self, box: Box) -> np.ndarray:
        down, across = self.tile
        for row in range(box.top // down, -(-box.bottom // down)):
            for column in range(box.left // across, -(-box.right // across)):
                for channels in range(0 if self._checked[row, column] else self._channel_chunks):
                    self._check(row, column, channels)
                self._checked[row, column] = True
        return self.level.read(box)

    def box(self, row: int, column: int) -> Box:
        down, across = self.tile
        box = Box(row * down, column * across, (row + 1) * down, (column + 1) * across)
        return box.grown(0, self.level.shape)

    def shown_by(self, small: Level) -> np.ndarray:
        """The absent chunks in whose middle a reduced level shows something."""
        values, lost = small.read(Box(0, 0, *small.shape)), np.zeros(self.absent.shape[:2], bool)
        for row, column in np.argwhere(self.absent.any(axis=2)).tolist():
            box = damage.scaled(self.box(row, column), self.level.shape, small.shape)
            down, across = ((side - 1) // 3 for side in box.shape)  # the edge may be blurred into
            middle = values[
                box.top + down : box.bottom - down, box.left + across : box.right - across
            ]
            lost[row, column] = (middle[..., self.absent[row, column]] != self.fill).any()
        return lost

    def unlike_the_rest(self) -> np.ndarray:
        """The absent chunks, unless those that are there are often of the fill value too."""
        held = np.argwhere(~self.absent.all(axis=2))
        shares = [
            (self.level.read(self.box(*place))[..., ~self.absent[*place]] == self.fill).mean()
            for place in held[evenly(len(held), _SAMPLED_CHUNKS)].tolist()
        ]
        return self.absent.any(axis=2) & (max(shares, default=0) < _MUCH_FILL)

    def cutting_the_picture(self) -> np.ndarray:
        """The absent chunks that the picture runs up to. An empty area begins within a chunk."""
        lost, sides = np.zeros(self.absent.shape[:2], bool), []
        for row, column in np.argwhere(self.absent.any(axis=2)).tolist():
            box = self.box(row, column)
            edges = {
                (row - 1, column): box._replace(top=box.top - 1, bottom=box.top),
                (row + 1, column): box._replace(top=box.bottom, bottom=box.bottom + 1),
                (row, column - 1): box._replace(left=box.left - 1, right=box.left),
                (row, column + 1): box._replace(left=box.right, right=box.right + 1),
            }
            for beside, edge in edges.items():
                if Box(0, 0, *lost.shape).holds(*beside):
                    channels = self.absent[row, column] & ~self.absent[beside]
                    sides += [(row, column, edge, channels)] * bool(channels.any())
        for row, column, edge, channels in (sides[k] for k in evenly(len(sides), _SAMPLED_EDGES)):
            filled = (self.level.read(edge)[..., channels] == self.fill).all(axis=2)
            lost[row, column] |= filled.mean() < _FILLED_EDGE
        return lost


def keep_whole_levels(
    levels: list[Chunked], gaps: list[Gap], complete: bool, *, may_be_blank: bool
) -> list[Chunked]:
    """Notes the gaps of the largest level, and leaves out reduced levels that have lost more."""
    largest = levels[0]
    whole = [each for each in levels[1:] if not _lacks_more(each, largest)]
    if largest.absent.any():
        small = [each.level for each in whole if math.prod(each.level.shape) <= _LARGEST_REFERENCE]
        if not complete or len(whole) < len(levels) - 1:
            lost = largest.absent.any(axis=2)
        elif small:
            lost = largest.shown_by(small[0])
        else:
            lost = (largest.unlike_the_rest() | largest.cutting_the_picture()) & (not may_be_blank)
        if largest.absent.all() and not may_be_blank:
            raise ValueError(_LOST)
        boxes = damage.boxes_of(lost, largest.tile, largest.level.shape)
        gaps += [Gap(box, _LOST) for box in boxes]
    return [largest, *whole]


def _lacks_more(reduced: Chunked, largest: Chunked) -> bool:
    """Whether it lacks a chunk over an area where the largest level has them all."""
    for row, column in np.argwhere(reduced.absent.all(axis=2)).tolist():
        box = damage.scaled(reduced.box(row, column), reduced.level.shape, largest.level.shape)
        down, across = largest.tile
        under = largest.absent[
            box.top // down : -(-box.bottom // down), box.left // across : -(-box.right // across)
        ]
        if not under.all(axis=2).any() or reduced.absent.all():
            return True
    return False
