"""The parts of an image that a network has to see: its tissue, and little of its glass."""

import numpy as np

from histoclips.formats.rasters import Box

_CONTEXT = 3  # cells around a block; farther pixels hardly sway the network
_LARGEST = 192  # cells along a side, which bounds the network's memory
_SMALLEST = 4  # a block this narrow is mostly context already
_FULL = 0.8  # with this share stained, the context of a split would outweigh the glass it saves


def _trimmed(box: Box, stained: np.ndarray) -> Box | None:
    rows, columns = (np.flatnonzero(stained[box.slices].any(axis=axis)) for axis in (1, 0))
    if len(rows) == 0:
        return None
    top, bottom = box.top + int(rows[0]), box.top + int(rows[-1]) + 1
    return Box(top, box.left + int(columns[0]), bottom, box.left + int(columns[-1]) + 1)


def _halves(box: Box) -> tuple[Box, Box]:
    if box.shape[0] > box.shape[1]:
        middle = (box.top + box.bottom) // 2
        return box._replace(bottom=middle), box._replace(top=middle)
    middle = (box.left + box.right) // 2
    return box._replace(right=middle), box._replace(left=middle)


def _cheapest(area: Box, stained: np.ndarray) -> tuple[int, list[Box]]:
    """The number of cells that are seen, and the blocks: one, or those of the two halves."""
    if (box := _trimmed(area, stained)) is None:
        return 0, []
    height, width = box.grown(_CONTEXT, stained.shape).shape
    fits = max(box.shape) <= _LARGEST
    if fits and (max(box.shape) <= _SMALLEST or stained[box.slices].mean() > _FULL):
        return height * width, [box]
    (first, some), (second, others) = (_cheapest(half, stained) for half in _halves(box))
    if fits and height * width <= first + second:
        return height * width, [box]
    return first + second, some + others


def stained_blocks(stained: np.ndarray) -> list[tuple[Box, Box]]:
    """Blocks that hold every stained cell once, and each again with its context. In cells."""
    blocks = _cheapest(Box(0, 0, *stained.shape), stained)[1]
    return [(block, block.grown(_CONTEXT, stained.shape)) for block in blocks]
