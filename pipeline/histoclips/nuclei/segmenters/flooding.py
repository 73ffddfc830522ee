"""From the 8-bit network's maps to labels, in compiled loops that visit only the nuclei.

The maps are as the network leaves them: at half resolution, with four bytes of each for the four
pixels. The method is that of `unet.py`, which the tests hold it to.
"""

import numpy as np

from histoclips.compiled import inner_kernel, kernel

INSIDE, DEPTH, BLEMISH, DOWN, ACROSS = range(5)
POSITIVE = 128  # the least byte whose value is above zero
_UNCLAIMED = -1  # inside a nucleus, and not yet given to one


@kernel
def full_map(maps: np.ndarray, which: int, height: int, width: int) -> np.ndarray:
    plane = np.empty((height, width), np.uint8)
    for row in range(height):
        source, target, first = maps[row >> 1], plane[row], 4 * which + 2 * (row & 1)
        for column in range(width):
            target[column] = source[column >> 1, first + (column & 1)]
    return plane


@inner_kernel
def byte_at(maps: np.ndarray, which: int, row: int, column: int) -> np.int64:
    return np.int64(maps[row >> 1, column >> 1, 4 * which + 2 * (row & 1) + (column & 1)])


@kernel
def relief_of(
    maps: np.ndarray, inside: np.ndarray, heights: np.ndarray, sinks: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """With a border of one pixel: the relief, the unclaimed labels, and their flat places.

    `heights` is by the depth's byte. `sinks` is by the divergence, with zero in its middle.
    """
    height, width = inside.shape
    relief = np.zeros((height + 2, width + 2), np.uint8)
    labels = np.zeros((height + 2, width + 2), np.int32)
    places, count = np.empty(inside.size, np.int32), 0
    for row in range(height):
        above, below = max(row - 1, 0), min(row + 1, height - 1)
        for column in range(width):
            if inside[row, column] >= POSITIVE:
                left, right = max(column - 1, 0), min(column + 1, width - 1)
                divergence = byte_at(maps, DOWN, below, column) - byte_at(maps, DOWN, above, column)
                divergence += byte_at(maps, ACROSS, row, right) - byte_at(maps, ACROSS, row, left)
                level = (
                    heights[byte_at(maps, DEPTH, row, column)] - sinks[len(sinks) // 2 + divergence]
                )
                relief[row + 1, column + 1] = max(level, 0)
                labels[row + 1, column + 1] = _UNCLAIMED
                places[count] = (row + 1) * (width + 2) + column + 1
                count += 1
    return relief, labels, places[:count]


@kernel
def mark_cores(
    relief: np.ndarray, labels: np.ndarray, places: np.ndarray, level: int, smallest: int, last: int
) -> int:
    """Numbers, after `last`, the areas from `level` up that hold no core yet. Returns the last."""
    width, heights, owners = labels.shape[1], relief.ravel(), labels.ravel()
    seen, area = np.zeros(labels.size, np.bool_), np.empty(len(places), np.int32)
    for start in places:
        if seen[start] or heights[start] < level or owners[start] != _UNCLAIMED:
            continue
        area[0], seen[start], size, done, has_core = start, True, 1, 0, False
        while done < size:
            for step in (-width, -1, 1, width):
                place = area[done] + step
                if owners[place] > 0:
                    has_core = True
                elif heights[place] >= level and not seen[place]:
                    area[size], seen[place] = place, True
                    size += 1
            done += 1
        if size >= smallest and not has_core:
            last += 1
            for place in area[:size]:
                owners[place] = last
    return last


@kernel
def flood(relief: np.ndarray, labels: np.ndarray, places: np.ndarray) -> None:
    """A watershed from the cores, downhill. Each level has a queue, as a linked list."""
    width, heights, owners = labels.shape[1], relief.ravel(), labels.ravel()
    # The first 256 entries are the queues' heads, and 0 ends a queue.
    queued, after = np.empty(len(places) + 256, np.int32), np.zeros(len(places) + 256, np.int32)
    tails, count = np.arange(256), 256
    for place in places:
        sides = owners[place - width], owners[place - 1], owners[place + 1], owners[place + width]
        if owners[place] > 0 and min(sides) == _UNCLAIMED:
            level = heights[place]
            queued[count], after[tails[level]], tails[level] = place, count, count
            count += 1
    for level in range(255, -1, -1):
        entry = after[level]
        while entry:
            for step in (-width, -1, 1, width):
                place = queued[entry] + step
                if owners[place] == _UNCLAIMED:
                    owners[place], own = owners[queued[entry]], min(heights[place], level)
                    queued[count], after[tails[own]], tails[own] = place, count, count
                    count += 1
            entry = after[entry]


@kernel
def drop_unsure(
    labels: np.ndarray, places: np.ndarray, inside: np.ndarray, count: int, least: float
) -> None:
    """Clears the labels whose pixels' mean byte of `inside` is under `least`."""
    width, owners, leads = labels.shape[1], labels.ravel(), np.zeros(count + 1)
    for place in places:
        if owners[place] > 0:
            leads[owners[place]] += inside[place // width - 1, place % width - 1] - least
    for place in places:
        if owners[place] > 0 and leads[owners[place]] < 0:
            owners[place] = 0


@kernel
def _between(count: int, own: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For `count` pixels over `own`: the two on either side, and the second's share in 256ths."""
    first, second, share = np.empty((3, count), np.uint32)
    for k in range(count):
        position = max((2 * k + 1) * own * 128 // count - 128, 0)
        first[k], share[k] = position >> 8, position & 255
        second[k] = min((position >> 8) + 1, own - 1)
    return first, second, share


@kernel
def drawn(
    labels: np.ndarray, inside: np.ndarray, count: int, height: int, width: int, smallest: float
) -> np.ndarray:
    """At the image's own resolution, where the outer edge is drawn, and without specks."""
    above, below, lower = _between(height, inside.shape[0])
    left, right, later = _between(width, inside.shape[1])
    out, areas = np.zeros((height, width), np.int32), np.zeros(count + 1, np.int64)
    line, fence = np.empty(inside.shape[1], np.int32), (2 * POSITIVE - 1) * 128 * 256
    for row in range(height):
        upper, under, share = inside[above[row]], inside[below[row]], np.int32(lower[row])
        for k in range(len(line)):
            line[k] = upper[k] * (256 - share) + under[k] * share
        y, target = 1 + (below[row] if share >= 128 else above[row]), out[row]
        for k in range(width):
            part = np.int32(later[k])
            if line[left[k]] * (256 - part) + line[right[k]] * part > fence:
                x = 1 + (right[k] if part >= 128 else left[k])
                label = labels[y, x]
                if label <= 0:
                    label = max(labels[y - 1, x], labels[y + 1, x], labels[y, x - 1])
                    label = max(label, labels[y, x + 1], 0)
                target[k] = label
                areas[label] += 1
    numbers, kept = np.zeros(count + 1, np.int32), 0
    for label in range(1, count + 1):
        if areas[label] >= smallest:
            kept += 1
            numbers[label] = kept
    flat = out.ravel()
    for k in range(len(flat)):
        if flat[k]:
            flat[k] = numbers[flat[k]]
    return out
