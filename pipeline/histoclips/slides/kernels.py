"""Compiled loops over whole images. Import them late: reports use this package without Numba."""

import numpy as np

from histoclips.compiled import inner_kernel, kernel


@kernel
def looked_up(values: np.ndarray, tables: np.ndarray) -> np.ndarray:
    """Red, green and blue in turn, each through its own table."""
    out = np.empty(len(values), np.uint8)
    for k in range(0, np.uint64(len(values)), 3):
        for channel in range(3):
            out[k + channel] = tables[channel, values[k + channel]]
    return out


@inner_kernel
def _add_times(total: np.ndarray, values: np.ndarray, weight: float) -> None:
    for k in range(len(total)):
        total[k] += weight * values[k]


@kernel
def blurred_energy(padded: np.ndarray, weights: np.ndarray) -> float:
    """Summed squared steps between neighbours, after a separable blur that uses up the padding."""
    height, width = padded.shape[0] - len(weights) + 1, padded.shape[1] - len(weights) + 1
    tall, sums = np.empty(padded.shape[1], np.float32), np.zeros(width)
    line, before = np.empty(width, np.float32), np.empty(width, np.float32)
    for row in range(height):
        tall[:], line[:] = 0, 0
        for k in range(len(weights)):
            _add_times(tall, padded[row + k], weights[k])
        for k in range(len(weights)):
            _add_times(line, tall[k:], weights[k])
        for k in range(width - 1):
            sums[k] += (line[k + 1] - line[k]) ** 2
        for k in range(width if row else 0):
            sums[k] += (line[k] - before[k]) ** 2
        line, before = before, line
    return sums.sum()
