"""The joint LP for CLIPS's linear term.

Minimise |theta1 - theta2|_1 subject to |Sigma_k theta_k - mu_k|_inf <= lambda for both classes.
"""

import numpy as np

from histoclips.lp.dantzig import dantzig_paths, smallest_feasible_level

# With theta1, theta2 = shared +- beta / 2, the shared part is free. A vanishing cost on it turns
# the LP into a Dantzig problem and only breaks ties, as the paper's bound on |theta_k|_1 does.
_SHARED_COST = 1e-9


def linear_term_range(covariances: np.ndarray, means: np.ndarray) -> tuple[float, float]:
    """Levels below the first are infeasible; from the second upward the solution is zero."""
    lowest = 0.0
    for covariance, mean in zip(covariances, means, strict=True):
        spectrum = np.linalg.eigvalsh(covariance)
        if spectrum[0] <= 1e-9 * spectrum[-1]:
            lowest = max(lowest, smallest_feasible_level(covariance, mean))
    return lowest, max(lowest, smallest_feasible_level(np.vstack(list(covariances)), means.ravel()))


def linear_term_path(covariances: np.ndarray, means: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """theta1 - theta2 at each level, shape (len(levels), p); NaN where infeasible."""
    first, second = covariances
    matrix = np.block([[first, first / 2], [second, -second / 2]])
    cost = np.repeat([_SHARED_COST, 1.0], len(first))
    return dantzig_paths(matrix, means.reshape(1, -1), levels, cost)[0, :, len(first) :]
