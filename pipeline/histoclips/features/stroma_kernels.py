"""Compiled sums over a window, for the features of a nucleus's surroundings."""

import numpy as np

from histoclips.compiled import kernel


@kernel
def label_sums(labels: np.ndarray, count: int) -> np.ndarray:
    """For each label from 1: the sums of 1, x, y, xx, yy and xy over its pixels."""
    sums = np.zeros((count + 1, 6), np.int64)
    for y in range(labels.shape[0]):
        line = labels[y]
        for x in range(len(line)):
            if line[x]:
                for k, value in enumerate((1, x, y, x * x, y * y, x * y)):
                    sums[line[x], k] += value
    return sums[1:]


@kernel
def block_means(lines: np.ndarray, side: int, channels: int) -> np.ndarray:
    """`lines` are an image's rows, channels interleaved. A last, partial block is left out."""
    height, width = lines.shape[0] // side, lines.shape[1] // channels // side
    out, total = (
        np.zeros((height, width, channels), np.float32),
        np.empty(lines.shape[1], np.float32),
    )
    for row in range(height):
        total[:] = 0
        for line in lines[row * side : (row + 1) * side]:
            for k in range(len(total)):
                total[k] += line[k]
        for column in range(width):
            for channel in range(channels):
                block, first = np.float32(0), column * side * channels + channel
                for k in range(side):
                    block += total[np.uint64(first + k * channels)]
                out[row, column, channel] = block / np.float32(side**2)
    return out


@kernel
def _bell(centre: float, count: int, deviation: float, cut_off: float) -> tuple[int, np.ndarray]:
    """The first cell within reach of `centre`, and the weights from there on."""
    first = min(max(int(centre - cut_off * deviation - 0.5), 0), count)
    last = max(min(int(centre + cut_off * deviation + 1), count), first)
    weights, floor = np.empty(last - first, np.float32), np.exp(-(cut_off**2) / 2)
    for k in range(len(weights)):
        weights[k] = max(np.exp(-(((first + k + 0.5 - centre) / deviation) ** 2) / 2) - floor, 0)
    return first, weights


@kernel
def gaussian_sums(
    cells: np.ndarray, places: np.ndarray, deviation: float, cut_off: float
) -> np.ndarray:
    """Of each quantity around each place x + iy, under a bell that ends at `cut_off` deviations."""
    height, width, count = cells.shape
    lines, sums = cells.reshape(height, -1), np.zeros((len(places), count))
    for index, place in enumerate(places):
        top, down = _bell(place.imag, height, deviation, cut_off)
        left, across = _bell(place.real, width, deviation, cut_off)
        total = np.zeros(len(across) * count, np.float32)
        for row, weight in enumerate(down):
            line = lines[top + row, left * count :]
            for k in range(len(total)):
                total[k] += weight * line[k]
        for column, weight in enumerate(across):
            for k in range(count):
                sums[index, k] += weight * total[column * count + k]
    return sums
