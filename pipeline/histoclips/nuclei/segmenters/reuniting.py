"""Joining the parts of a nucleus that the watershed has cut: their pixels point to one centre."""

import numpy as np

from histoclips.compiled import inner_kernel, kernel
from histoclips.nuclei.segmenters.flooding import ACROSS, DOWN, byte_at


@inner_kernel
def _root(parents: np.ndarray, label: int) -> int:
    root = parents[label]
    while parents[root] != root:
        root = parents[root]
    return root


@kernel
def reunite(
    labels: np.ndarray,
    places: np.ndarray,
    maps: np.ndarray,
    ways: np.ndarray,
    count: int,
    nearest: float,
) -> None:
    """Joins touching labels whose predicted centres are under `nearest` times as far apart as they.

    `labels` and `places` are as `relief_of` gives them. `ways` is in pixels, by an offset's byte.
    """
    width, owners = labels.shape[1], labels.ravel()
    sizes = np.zeros(count + 1)
    middles, pulls = np.zeros(count + 1, np.complex128), np.zeros(count + 1, np.complex128)
    for place in places:
        label = owners[place]
        if label > 0:
            row, column = place // width - 1, place % width - 1
            across, down = byte_at(maps, ACROSS, row, column), byte_at(maps, DOWN, row, column)
            sizes[label] += 1
            middles[label] += complex(column, row)
            pulls[label] += complex(ways[across], ways[down])
    middles, centres = middles / np.maximum(sizes, 1), (middles + pulls) / np.maximum(sizes, 1)
    parents = np.arange(count + 1)
    for place in places:
        for step in (1, width):
            own, other = owners[place], owners[place + step]
            if own > 0 and other > 0 and own != other:
                apart = abs(middles[own] - middles[other])
                if abs(centres[own] - centres[other]) < nearest * apart:
                    parents[_root(parents, own)] = _root(parents, other)
    for place in places:
        if owners[place] > 0:
            owners[place] = _root(parents, owners[place])
