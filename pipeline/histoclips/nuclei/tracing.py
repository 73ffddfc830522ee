"""The outlines of masks."""

from typing import Any

import numpy as np
from contourpy import contour_generator

from histoclips.compiled import inner_kernel, kernel
from histoclips.nuclei.nucleus import Nucleus

_LEVEL = 0.4999  # just under a half, so that pixels which touch at a corner stay one object


def contours(mask: np.ndarray) -> list[np.ndarray]:
    """Every closed ring, as (x, y) vertices with (0, 0) at the mask's corner, on half pixels."""
    generator = contour_generator(z=np.pad(mask, 1), line_type="ChunkCombinedOffset")
    lines: Any = generator.lines(_LEVEL)
    (points,), (offsets,) = lines
    if points is None:
        return []
    points = np.rint(2 * points) / 2 - 0.5
    steps = np.diff(points, axis=0)
    corner = np.concatenate([[True], (steps[1:] != steps[:-1]).any(axis=1), [True]])
    corner[offsets[:-1]] = corner[offsets[1:] - 1] = True
    return np.split(points[corner].astype(np.float32), np.cumsum(corner)[offsets[1:-1] - 1])


@inner_kernel
def _is_set(mask: np.ndarray, y: int, x: int) -> bool:
    return 0 <= y < mask.shape[0] and 0 <= x < mask.shape[1] and mask[y, x]


@inner_kernel
def _walk(mask: np.ndarray, row: int, column: int, passed: np.ndarray, ring: np.ndarray) -> int:
    """Round an object from the top edge of a pixel, through the middles of its pixels' edges.

    Fills `ring` with the points where the way turns, and returns their number. Pixels that touch
    at a corner are one object.
    """
    y, x, dy, dx, count, last_step = row, column, 0, 1, 0, (0, 0)
    while True:
        out_y, out_x = -dx, dy  # from the pixel, across the edge that is being followed
        if dx == 1:
            passed[y, x] = True
        ring[count, 0], ring[count, 1] = x + (1 + out_x) / 2, y + (1 + out_y) / 2
        if _is_set(mask, y + dy + out_y, x + dx + out_x):
            step = (dy + out_y, dx + out_x)
            y, x, dy, dx = y + step[0], x + step[1], out_y, out_x
        elif _is_set(mask, y + dy, x + dx):
            y, x, step = y + dy, x + dx, (dy, dx)
        else:
            dy, dx, step = -out_y, -out_x, (dy - out_y, dx - out_x)
        count, last_step = count + (step != last_step), step
        if y == row and x == column and dx == 1:
            ring[count, 0], ring[count, 1] = ring[0, 0], ring[0, 1]
            return count + 1


@kernel
def _outer_ring(mask: np.ndarray, top: int, left: int) -> np.ndarray:
    """Of the part that encloses most. A hole's ring runs the other way, so its area is negative."""
    passed, ring = np.zeros(mask.shape, np.bool_), np.empty((4 * mask.size + 1, 2), np.float32)
    best, largest = ring[:0].copy(), 0.0
    for row in range(mask.shape[0]):
        for column in range(mask.shape[1]):
            if mask[row, column] and not (passed[row, column] or _is_set(mask, row - 1, column)):
                count, area = _walk(mask, row, column, passed, ring), 0.0
                for k in range(count - 1):
                    area += ring[k, 0] * ring[k + 1, 1] - ring[k + 1, 0] * ring[k, 1]
                if area > largest:
                    best, largest = ring[:count].copy(), area
    for point in best:
        point[0], point[1] = point[0] + left, point[1] + top
    return best


def outlines(nuclei: list[Nucleus]) -> list[np.ndarray]:
    """Each nucleus's outer ring, in its image."""
    return [_outer_ring(np.ascontiguousarray(n.mask), n.top, n.left) for n in nuclei]
