"""CLIME (Cai, Liu and Luo): a sparse precision matrix, one Dantzig problem per column."""

import numpy as np
from numpy.typing import ArrayLike

from histoclips.lp.dantzig import dantzig_paths


def clime_path(
    covariance: ArrayLike, lambdas: ArrayLike, *, end_together: bool = False
) -> np.ndarray:
    """CLIME at each level: shape (len(lambdas), p, p), not symmetrised.

    Column j minimises |w|_1 subject to |covariance @ w - e_j|_inf <= lambda, and is NaN where no
    such w exists. `end_together` saves time when only complete matrices are wanted: once a level
    is infeasible for one column, later columns are NaN there too.
    """
    matrix = np.asarray(covariance, dtype=float)
    levels = np.atleast_1d(np.asarray(lambdas, dtype=float))
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
        raise ValueError(f"The covariance must be a square matrix, but has shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise ValueError("The covariance holds NaN or infinity. Remove or impute those features.")
    if levels.ndim != 1 or not (np.isfinite(levels) & (levels >= 0)).all():
        raise ValueError("lambdas must be a list of finite numbers, none below zero.")
    paths = dantzig_paths(matrix, np.eye(len(matrix)), levels, end_together=end_together)
    return paths.transpose(1, 2, 0)


def symmetrise(matrix: np.ndarray) -> np.ndarray:
    """Keep the entry of smaller magnitude from each mirrored pair."""
    upper = np.triu(np.where(np.abs(matrix) <= np.abs(matrix.T), matrix, matrix.T))
    return upper + np.triu(upper, 1).T
