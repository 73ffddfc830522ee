"""Small helpers on arrays that several packages share."""

import numpy as np
from numpy.typing import ArrayLike


def weighted_median(values: ArrayLike, weights: ArrayLike) -> float:
    sizes, shares = np.asarray(values, float), np.asarray(weights, float)
    return float(np.quantile(sizes, 0.5, weights=shares, method="inverted_cdf"))


def evenly(count: int, most: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int))


def rows_by_value(values: np.ndarray) -> dict[int, np.ndarray]:
    """For whole numbers: the rows that hold each."""
    order = np.argsort(values, kind="stable")
    distinct, starts = np.unique(values[order], return_index=True)
    return dict(zip(distinct.astype(int).tolist(), np.split(order, starts[1:]), strict=False))
