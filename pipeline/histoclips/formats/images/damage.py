"""Signs of damage that decoders pass over, and reading around a damaged part."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from histoclips.errors import InputError, MachineError, raise_if_machine_fault
from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.rasters import Box, Gap, Level

CORRUPT = "some of its tiles are corrupt"
CUT = "the file is cut short"
ZEROS = "it has a long run of zeros, as an unfinished copy does"
NOWHERE = Box(0, 0, 0, 0)  # for a gap that lies in none of the pictures which were found
GLIMPSE = 64  # bytes at the end of a tile, which an unfinished copy leaves at zero

_LONG_RUN = 4096  # bytes; a disk's block, and so the least that a failed copy leaves
_CODED_RUN = bytes(512)  # an entropy coder does not write so many zeros
_JPEG_DAMAGE = re.compile(r"Corrupt JPEG|Premature end|Unsupported marker|Invalid JPEG file struct")
# Some cameras pad their data with a few bytes, or leave some between the headers.
_JPEG_PADDING = re.compile(r"\b\d extraneous bytes|extraneous bytes before marker 0x(?!d[0-79])")
_MOST_GAPS = 5000
# Black that follows the rows exactly is a frame or a montage's line, up to these shares of them.
_WIDEST_FRAME, _WIDEST_LINE = 1 / 3, 1 / 10
_RAGGED = 4  # pixels
_BLACK_FILL = 0.01  # the share of zeros in a tile that borders on an unscanned area


def has_coded_zeros(coded: bytes) -> bool:
    return _CODED_RUN in coded


def refuse_zeros(coded: bytes) -> None:
    if has_coded_zeros(coded):
        raise ValueError(ZEROS)


def refuse_damaged_jpeg(content: bytes) -> None:
    """libjpeg only warns of bad data, and paints what follows it grey or in shifted colours."""
    import simplejpeg

    try:
        simplejpeg.decode_jpeg(content + b"\xff\xd9", "GRAY", min_height=1, min_width=1)
    except ValueError as error:
        if _JPEG_DAMAGE.search(str(error)) and not _JPEG_PADDING.search(str(error)):
            raise ValueError(ZEROS if _CODED_RUN in content[-1024:] else str(error)) from None


def runs_of(marked: np.ndarray) -> list[list[int]]:
    """The start and the stop of each stretch of True."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).tolist()


def _blank_ends(row: np.ndarray) -> np.ndarray:
    return np.array([row.argmax(), row[::-1].argmax()])


def _edge_of_zeros(filled: np.ndarray) -> str | None:
    """How the picture stops at a band of zeros, given the three rows that lead away from it.

    Black fill and a dark ground close in by degrees. A copy stops at once, and within a row.
    """
    if len(filled) < 3 or (shares := filled.mean(axis=1))[1] < 0.5:
        return None
    if abs(shares[1] - shares[2]) > 0.05:
        return None
    ragged = (_blank_ends(filled[0]) - _blank_ends(filled[1])).max() >= _RAGGED
    return "ragged" if ragged else "straight"


def zero_bands(values: np.ndarray, *, straight_too: bool = True) -> list[Box]:
    """The rows of an uncompressed picture, (height, width, channels), that were never written."""
    (height, width), boxes = values.shape[:2], []
    for plane in np.moveaxis(values, 2, 0):
        # Most pictures have no zero in their first column, and need no more.
        blank = ~plane.any(axis=1) if not plane[:, 0].all() else np.zeros(height, bool)
        for top, bottom in runs_of(blank):
            if (bottom - top + 1) * values[0].nbytes < _LONG_RUN:
                continue
            sides = plane[max(top - 3, 0) : top][::-1], plane[bottom : bottom + 3]
            edges = {_edge_of_zeros(side != 0) for side in sides}
            widest = _WIDEST_FRAME if top == 0 or bottom == height else _WIDEST_LINE
            wide = straight_too and bottom - top > widest * height
            if "ragged" in edges or ("straight" in edges and wide):
                boxes.append(Box(max(top - 1, 0), 0, min(bottom + 1, height), width))
    return list(dict.fromkeys(boxes))


def has_black_fill(held: np.ndarray) -> bool:
    """Zeros that only begin or end a tile, and do so within a row, are a copy's and no fill."""
    first, trailing = int(held.argmax()), int(held.ravel()[::-1].argmax())
    inner = held.ravel()[first : held.size - trailing]
    whole_rows = any(run and not run % held.shape[1] for run in (first, trailing))
    return whole_rows or 1 - inner.mean() > _BLACK_FILL


def is_torn(plane: np.ndarray) -> bool:
    """Whether one channel of a tile gives way to zeros before its end."""
    return not plane.ravel()[-GLIMPSE // 2 :].any() and not has_black_fill(plane != 0)


def scaled(box: Box, shape: tuple[int, int], to: tuple[int, int]) -> Box:
    """Rounded outward."""
    top, left = box.top * to[0] // shape[0], box.left * to[1] // shape[1]
    return Box(top, left, -(-box.bottom * to[0] // shape[0]), -(-box.right * to[1] // shape[1]))


def within(part: Box, box: Box) -> Box | None:
    """What `box` holds of the part, counted from its own corner."""
    top, left = max(part.top - box.top, 0), max(part.left - box.left, 0)
    bottom, right = min(part.bottom, box.bottom) - box.top, min(part.right, box.right) - box.left
    return Box(top, left, bottom, right) if top < bottom and left < right else None


def boxes_of(marked: np.ndarray, tile: tuple[int, int], shape: tuple[int, int]) -> list[Box]:
    """The marked tiles of a grid, with those of a row joined."""
    return [
        Box(row * tile[0], first * tile[1], (row + 1) * tile[0], last * tile[1]).grown(0, shape)
        for row in np.flatnonzero(marked.any(axis=1)).tolist()
        for first, last in runs_of(marked[row])
    ]


def _attempt(read: Callable[[Box], np.ndarray], box: Box) -> np.ndarray | Exception:
    try:
        return read(box)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        try:
            raise_if_machine_fault(error, "")
        except MachineError:
            raise error from None  # for `decoding`, which knows the file's name
        return error


@dataclass
class _TileByTile:
    stored: Stored
    level: Level
    tile: tuple[int, int]
    retry: Callable[[Box], np.ndarray]
    failed: set[Box]

    def _tiles_in(self, box: Box) -> list[Box]:
        down, across = self.tile
        return [
            Box(top, left, top + down, left + across).grown(0, self.level.shape)
            for top in range(box.top // down * down, box.bottom, down)
            for left in range(box.left // across * across, box.right, across)
        ]

    def read(self, box: Box) -> np.ndarray:
        tiles = self._tiles_in(box) if self.failed else []
        # A picture that is decoded whole fails wherever it is read.
        hopeful = self.failed.isdisjoint(tiles) if self.stored.windowed else not self.failed
        if hopeful and isinstance(whole := _attempt(self.level.read, box), np.ndarray):
            return whole
        values = np.zeros((*box.shape, self.stored.channels), self.stored.dtype)
        for tile in self._tiles_in(box):
            place, part = within(tile, box), within(box, tile)
            if tile in self.failed or place is None or part is None:
                continue
            if isinstance(found := _attempt(self.retry, tile), np.ndarray):
                values[place.slices] = found[part.slices]
            else:
                self._note(tile, found)
        return values

    def _note(self, tile: Box, error: Exception) -> None:
        self.failed.add(tile)
        down, across = np.ceil(np.divide(self.level.shape, self.tile))
        if len(self.failed) >= min(down * across, _MOST_GAPS):
            self.failed.clear()
            raise error  # nothing is left to judge, and this says why
        box, gaps = scaled(tile, self.level.shape, self.stored.shape), self.stored.gaps
        if not any(within(gap.box, box) == Box(0, 0, *box.shape) for gap in gaps):
            gaps.append(Gap(box, str(error) if str(error) in (ZEROS, CUT) else CORRUPT))


def around_damage(
    stored: Stored,
    level: Level,
    tile: tuple[int, int],
    retry: Callable[[Box], np.ndarray] | None = None,
) -> Level:
    """The level, in which a tile that fails to decode becomes one of the picture's gaps.

    `retry` reads a single tile, where the level's own way decodes more than it is asked for.
    """
    return Level(level.shape, _TileByTile(stored, level, tile, retry or level.read, set()).read)
