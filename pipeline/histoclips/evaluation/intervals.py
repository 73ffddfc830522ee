"""95% intervals that hold for few groups: a group's tissues count as copies of each other."""

import numpy as np
from scipy.special import betaincinv

_TAIL = 0.025
_Z = 1.959964
_AUC_GRID = np.linspace(0, 1, 2001)


def effective_groups(groups: np.ndarray) -> float:
    """Kish's number: that of the groups if they are of one size, and less if not."""
    sizes = np.bincount(np.unique(groups, return_inverse=True)[1])
    return float(sizes.sum() ** 2 / (sizes**2).sum())


def share_interval(share: float, count: float) -> tuple[float, float]:
    """Clopper and Pearson's, for a mean of `count` values that lie between 0 and 1."""
    hits, misses = share * count, (1 - share) * count
    low = betaincinv(hits, misses + 1, _TAIL) if hits > 1e-9 else 0.0
    high = betaincinv(hits + 1, misses, 1 - _TAIL) if misses > 1e-9 else 1.0
    return float(low), float(high)


def auc_interval(auc: float, first: float, second: float) -> tuple[float, float]:
    """Newcombe's score interval, with a correction for continuity, from each class's count."""
    theta, mean_count = _AUC_GRID, (first + second) / 2
    shape = 1 + (mean_count - 1) * ((1 - theta) / (2 - theta) + theta / (1 + theta))
    deviations = np.sqrt(theta * (1 - theta) * shape / (first * second))
    inside = theta[np.abs(theta - auc) <= _Z * deviations + 0.5 / (first * second) + _AUC_GRID[1]]
    return float(min(inside[0], auc)), float(max(inside[-1], auc))
