"""The rows and columns of a tissue microarray's cores."""

import numpy as np
from scipy.spatial import KDTree

_FEWEST_CORES = 4
_ALIGNED = 0.75  # of 1, where the way to every core's nearest neighbour lies along a row or column
_NEW_LINE = 0.3  # of the pitch: a wider gap between centres parts two rows or columns
_LEAST_FILLED = 0.4  # of the grid's places; scattered pieces would each get a row of their own
_BLOCK_GAP = 0.75  # of the pitch: less room than this beside a line is no missing line


def _lines(positions: np.ndarray, pitch: float) -> tuple[np.ndarray, np.ndarray]:
    """Where each row or column lies, and its number. Numbers skip a line that is wholly missing."""
    ordered = np.sort(positions)
    groups = np.split(ordered, np.flatnonzero(np.diff(ordered) > _NEW_LINE * pitch) + 1)
    places = np.array([np.median(group) for group in groups])
    gaps = np.diff(places)
    usual = np.quantile(gaps, 0.25, method="lower") if len(gaps) else pitch
    steps = np.maximum(np.floor(gaps / max(usual, pitch) + 1 - _BLOCK_GAP), 1)
    return places, np.append(1, 1 + steps.cumsum()).astype(int)


def grid_places(cores: np.ndarray, pieces: np.ndarray) -> np.ndarray | None:
    """The row and column of each piece, from 1, or None if the cores form no grid.

    Both are centres as x + iy. `cores` are the whole ones, and `pieces` includes fragments.
    """
    if len(cores) < _FEWEST_CORES:
        return None
    points = np.column_stack([cores.real, cores.imag])
    ways = cores[KDTree(points).query(points, 2)[1][:, 1]] - cores
    heading = np.mean(np.sign(ways) ** 4)
    if abs(heading) < _ALIGNED:
        return None
    pitch, turn = float(np.median(np.abs(ways))), np.exp(-1j * np.angle(heading) / 4)
    # A nearest neighbour gives the tilt roughly. Whole rows give it well.
    for along in (1, -1j):
        turned = cores * turn * along
        lines = np.abs(turned.imag[:, None] - turned.imag) < _NEW_LINE * pitch
        steps = (turned[:, None] - turned)[lines]
        turn *= np.exp(-1j * (steps.real @ steps.imag) / max(steps.real @ steps.real, 1e-9))
    numbers, lengths = [], []
    for axis in (np.imag, np.real):
        places, line_numbers = _lines(axis(cores * turn), pitch)
        numbers.append(line_numbers[np.abs(axis(pieces * turn)[:, None] - places).argmin(axis=1)])
        lengths.append(len(places))
    if min(lengths) < 2 or len(cores) < _LEAST_FILLED * lengths[0] * lengths[1]:
        return None
    return np.column_stack(numbers)
