"""95% intervals that allow for how alike the tissues of one group are."""

import numpy as np
from scipy.special import betaincinv

from histoclips.classifiers.dependence import (
    cautious_correlation,
    effective_count,
    numbered,
    ranks_within,
)

_TAIL = 0.025
_Z = 1.959964
_AUC_GRID = np.linspace(0, 1, 2001)


def independent_count(
    outcomes: np.ndarray | None, losses: np.ndarray, labels: np.ndarray, groups: np.ndarray
) -> float:
    """How many independent tissues these are worth. Each argument has an entry for each tissue.

    A few errors say little of how alike a group's are, so how nearly each tissue was missed is
    asked too, and the more cautious answer counts.
    """
    units = numbered(groups, labels)
    count = effective_count(units, cautious_correlation(ranks_within(losses, labels), units))
    if outcomes is None:
        return count
    units = numbered(groups)
    if np.ptp(outcomes) == 0:
        return min(count, effective_count(units, cautious_correlation(losses, units)))
    return min(count, effective_count(units, cautious_correlation(outcomes, units)))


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
