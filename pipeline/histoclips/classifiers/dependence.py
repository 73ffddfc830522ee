"""How alike the sets of one group are, and so how much independent evidence they hold."""

import numpy as np
from scipy.special import fdtri

# An upper confidence bound stands in for the estimate. With few groups it lies far above it.
_CONFIDENCE = 0.9


def numbered(*columns: np.ndarray) -> np.ndarray:
    """A number from 0 for each combination of values."""
    numbers = np.zeros(len(columns[0]), int)
    for column in columns:
        own = np.unique(column, return_inverse=True)[1]
        numbers = np.unique(numbers * (own.max() + 1) + own, return_inverse=True)[1]
    return numbers


def ranks_within(values: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """From 0 to 1, among the values of the same kind."""
    ranks = np.empty(len(values))
    for own in (kinds == kind for kind in np.unique(kinds)):
        ordered = np.sort(values[own])
        below, above = (np.searchsorted(ordered, values[own], side) for side in ("left", "right"))
        ranks[own] = (below + above) / 2 / len(ordered)
    return ranks


def cautious_correlation(values: np.ndarray, units: np.ndarray) -> float:
    """The intraclass correlation, by analysis of variance. It is 1 where nothing shows less."""
    sizes = np.bincount(units)
    among, within = len(sizes) - 1, len(values) - len(sizes)
    means = np.bincount(units, values) / sizes
    scatter = float(((values - means[units]) ** 2).sum())
    if min(among, within) < 1 or scatter < 1e-12:
        return 1.0
    ratio = sizes @ (means - values.mean()) ** 2 / among / (scatter / within)
    # Groups cannot differ less than chance makes them, so a lower ratio is luck.
    bound = max(ratio, 1) / fdtri(among, within, 1 - _CONFIDENCE)
    usual_size = (len(values) - sizes @ sizes / len(values)) / among
    return float((bound - 1) / (bound + usual_size - 1))


def effective_count(units: np.ndarray, correlation: float) -> float:
    """Kish's: how many independent values have a mean that is as steady."""
    sizes = np.bincount(units)
    return float(len(units) / (1 + (sizes @ sizes / len(units) - 1) * correlation))
