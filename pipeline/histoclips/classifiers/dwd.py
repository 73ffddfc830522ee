"""Sparse distance-weighted discrimination, with the objective of R's sdwd."""

import numpy as np
from scipy import optimize


def dwd_path(
    x: np.ndarray, signs: np.ndarray, levels: np.ndarray, ridge: float, tolerance: float = 1e-5
) -> np.ndarray:
    """Rows (b, w) that minimise  mean V(y (b + x'w)) + level |w|_1 + ridge |w|^2 / 2.

    V(u) is 1 - u up to 1/2 and 1/(4u) above. Splitting w into its positive and negative parts
    makes the problem smooth with bounds.
    """
    n, p = x.shape
    design = signs[:, None] * np.column_stack([np.ones(n), x, -x])
    penalised = np.append(0.0, np.ones(2 * p))

    def objective(parts: np.ndarray, level: float) -> tuple[float, np.ndarray]:
        margins = design @ parts
        clipped, weights = np.maximum(margins, 0.5), parts * penalised
        loss = (0.25 / clipped + clipped - margins).sum() / n
        value = loss + level * weights.sum() + ridge * (weights @ weights) / 2
        return value, (-0.25 / n / clipped**2) @ design + level * penalised + ridge * weights

    bounds = [(None, None)] + [(0, None)] * (2 * p)
    parts, path = np.zeros(2 * p + 1), []
    for level in levels:
        parts = optimize.fmin_l_bfgs_b(
            objective, parts, args=(level,), bounds=bounds, pgtol=tolerance, factr=10
        )[0]
        path.append(np.append(parts[0], parts[1 : p + 1] - parts[p + 1 :]))
    return np.array(path)
