"""Resampling by any factor: by area to fewer pixels, and bicubic to more.

Import it late: most pictures are read without Numba.
"""

import math
from dataclasses import dataclass

import numpy as np

from histoclips.compiled import kernel


@dataclass(frozen=True)
class Taps:
    """Along one axis, the source pixels that make each new one, and their weights."""

    start: int
    stop: int  # with `start`, the source pixels to read
    index: np.ndarray  # (new pixels, taps), counted from `start`
    weight: np.ndarray

    @classmethod
    def of(cls, first: int, stop: int, step: float, length: int) -> "Taps":
        """For the new pixels from `first` to `stop`, each `step` of the source's `length` wide.

        They follow from a pixel's own position alone, so all windows agree.
        """
        centres = ((np.arange(first, stop) + 0.5) * step)[:, None]
        index, weight = _by_area(centres, step) if step >= 1 else _cubic(centres)
        index = index.clip(0, length - 1)  # beyond the edge, its last pixel goes on
        start = int(index.min())
        return cls(start, int(index.max()) + 1, index - start, weight.astype(np.float32))


def _by_area(centres: np.ndarray, width: float) -> tuple[np.ndarray, np.ndarray]:
    low = centres - width / 2
    index = np.floor(low).astype(np.int64) + np.arange(math.ceil(width) + (width % 1 > 0))
    return index, (np.minimum(index + 1, low + width) - np.maximum(index, low)).clip(0) / width


def _cubic(centres: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Catmull and Rom's, which is Pillow's bicubic."""
    index = np.floor(centres - 0.5).astype(np.int64) + np.arange(-1, 3)
    apart = np.abs(index + 0.5 - centres)
    near, far = np.polyval([1.5, -2.5, 0, 1], apart), np.polyval([-0.5, 2.5, -4, 2], apart)
    return index, np.where(apart < 1, near, far)


@kernel
def _weighted(
    source: np.ndarray,
    rows: np.ndarray,
    row_weights: np.ndarray,
    columns: np.ndarray,
    column_weights: np.ndarray,
    white: np.float32,
    out: np.ndarray,
) -> None:
    """`source` and `out` have the channels side by side in each row, and so has `columns`."""
    line = np.empty(source.shape[1], np.float32)
    total = np.empty(out.shape[1], np.float32)
    for row in range(len(out)):
        line[:] = 0
        for tap in range(rows.shape[1]):
            values, weight = source[rows[row, tap]], row_weights[row, tap]
            if weight != 0:
                for k in range(len(line)):
                    line[k] += weight * np.float32(values[k])
        total[:] = 0.5
        for tap in range(len(columns)):
            for k in range(len(total)):
                total[k] += column_weights[tap, k] * line[columns[tap, k]]
        for k in range(len(total)):
            out[row, k] = min(max(total[k], np.float32(0)), white)


def resampled(pixels: np.ndarray, down: Taps, across: Taps) -> np.ndarray:
    """Of standard pixels, cut to the source pixels that the taps name."""
    channels = math.prod(pixels.shape[2:])
    columns = across.index.T[..., None] * channels + np.arange(channels)
    out = np.empty((len(down.index), len(across.index), *pixels.shape[2:]), pixels.dtype)
    _weighted(
        np.ascontiguousarray(pixels).reshape(len(pixels), -1),
        down.index,
        down.weight,
        np.ascontiguousarray(columns.reshape(len(columns), -1), np.uint32),
        np.ascontiguousarray(across.weight.T.repeat(channels, axis=1)),
        np.float32(np.iinfo(pixels.dtype).max),
        out.reshape(len(out), -1),
    )
    return out


@kernel
def _smoothed(source: np.ndarray, weights: np.ndarray, channels: int, out: np.ndarray) -> None:
    """The same weights down and across, so that rows are added whole. Edge pixels go on."""
    reach, width = len(weights) // 2, source.shape[1]
    rim = reach * channels
    line, total = np.empty(width + 2 * rim, np.float32), np.empty(width, np.float32)
    for row in range(len(out)):
        inner = line[rim:]
        inner[:] = 0
        for tap, weight in enumerate(weights):
            values = source[min(max(row + tap - reach, 0), len(out) - 1)]
            for k in range(width):
                inner[k] += weight * np.float32(values[k])
        for k in range(rim):
            line[k], inner[width + k] = inner[k % channels], inner[width - channels + k % channels]
        total[:] = 0.5
        for tap, weight in enumerate(weights):
            shifted = line[tap * channels :]
            for k in range(width):
                total[k] += weight * shifted[k]
        target = out[row]
        for k in range(width):
            target[k] = np.int32(total[k])


def softened(pixels: np.ndarray, reach: float) -> np.ndarray:
    """Each pixel as a mean of its neighbours, whose weights fall to zero at `reach`."""
    tent = reach - np.abs(np.arange(1 - math.ceil(reach), math.ceil(reach)))
    weights, out = (tent / tent.sum()).astype(np.float32), np.empty(pixels.shape, pixels.dtype)
    rows = np.ascontiguousarray(pixels).reshape(len(pixels), -1)
    _smoothed(rows, weights, math.prod(pixels.shape[2:]), out.reshape(len(out), -1))
    return out
