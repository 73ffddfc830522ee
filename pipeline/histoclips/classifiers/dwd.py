"""Sparse distance-weighted discrimination, with the objective of R's sdwd."""

import numpy as np
from numpy.typing import ArrayLike

_MOST_STEPS = 20_000


def dwd_coefficients(
    x: np.ndarray, signs: np.ndarray, lassos: ArrayLike, ridges: ArrayLike, tolerance: float = 1e-6
) -> np.ndarray:
    """A row (b, w) for each pair, minimising  mean V(y (b + x'w)) + lasso |w|_1 + ridge |w|^2 / 2.

    V(u) is 1 - u up to 1/2 and 1/(4u) above. Accelerated proximal gradient steps, with restarts,
    move the whole grid at once: many times faster than a general optimiser on each point.
    """
    design = signs[:, None] * np.column_stack([np.ones(len(x)), x])
    step = len(x) / (4 * np.linalg.norm(design, 2) ** 2)  # V'' is at most 4
    penalised = step * np.append(0.0, np.ones(x.shape[1]))
    lasso, ridge = (np.outer(each, penalised) for each in np.broadcast_arrays(lassos, ridges))
    current, ahead, age = np.zeros(lasso.shape), np.zeros(lasso.shape), np.zeros((len(lasso), 1))
    for _ in range(_MOST_STEPS):
        slopes = 0.25 * step / len(x) / np.maximum(ahead @ design.T, 0.5) ** 2
        moved = ahead + slopes @ design
        following = (moved - moved.clip(-lasso, lasso)) / (1 + ridge)
        correction, change = following - ahead, following - current
        age = (age + 1) * ((correction * change).sum(axis=1, keepdims=True) >= 0)
        current, ahead = following, following + age / (age + 3) * change
        if np.abs(correction).max() <= tolerance * step:
            break
    return current
