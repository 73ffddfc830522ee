"""Certified solution paths of  min sum(cost * |w|)  subject to  |target - A w|_inf <= level."""

import numpy as np

from histoclips.lp import simplex
from histoclips.lp.interior import interior_solution
from histoclips.lp.simplex import Matrix

PIVOTS_PER_DIMENSION = 50
_WIDE, _SHORT_PIVOTS_PER_DIMENSION = 400, 1.5  # where a path gives way to interior points
_HUGE, _RETURNED = 1e5, 2e-7  # both as multiples of the largest target
_LARGEST_SUPPORT = 2500  # bounds the workspace; beyond it HiGHS takes over


def _follow(
    matrix: Matrix,
    targets: np.ndarray,
    levels: np.ndarray,
    end_together: bool = False,
    short: bool = False,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    shape = (targets.shape[1], len(matrix.cost))
    capacity = min(*shape, _LARGEST_SUPPORT) + 1
    limit = int((_SHORT_PIVOTS_PER_DIMENSION if short else PIVOTS_PER_DIMENSION) * sum(shape))
    targets = np.ascontiguousarray(targets)
    return simplex.follow_paths(matrix, targets, levels, capacity, limit, end_together)


def _solve(
    matrix: Matrix,
    targets: np.ndarray,
    levels: np.ndarray,
    end_together: bool = False,
    short: bool = False,
) -> np.ndarray:
    """A `short` path stops early, and leaves NaN at the levels that it has not certified."""
    # The solver's tolerances are absolute, so it is given targets of size one.
    unit = np.abs(targets).max() or 1.0
    order = np.argsort(-levels, kind="stable")
    targets, descending = targets / unit, levels[order] / unit
    solutions, status, _ = _follow(matrix, targets, descending, end_together, short)
    solutions[status == simplex.INFEASIBLE] = np.nan
    if short:
        solutions[status == simplex.UNCERTIFIED] = np.nan
    elif (status == simplex.UNCERTIFIED).any():
        from histoclips.lp.highs import WarmDantzig

        fallback = WarmDantzig(matrix)
        for target, level in np.argwhere(status == simplex.UNCERTIFIED):
            solutions[target, level] = fallback.solve(targets[target], descending[level])
    if unit != 1.0:
        solutions *= unit
    return solutions if (np.diff(order) > 0).all() else solutions[:, np.argsort(order)]


def dense_matrix(values: np.ndarray, cost: np.ndarray | float = 1.0) -> tuple[Matrix, np.ndarray]:
    """The problem with columns scaled to size one, and the scales to divide its solutions by."""
    scale = np.abs(values).max(axis=0)
    scale[scale == 0] = scale.max() or 1.0
    rows = np.ascontiguousarray(values / scale)
    costs = cost / scale
    row_size = np.abs(rows).max(axis=1)
    matrix = Matrix(rows, rows.T.copy(), False, 0.0, row_size, costs / np.quantile(costs, 0.75))
    return matrix, scale


def dantzig_paths(
    values: np.ndarray,
    targets: np.ndarray,
    levels: np.ndarray,
    cost: np.ndarray | float = 1.0,
    *,
    end_together: bool = False,
) -> np.ndarray:
    """Solutions indexed (target, level, column); NaN where none exists or can be certified."""
    if not len(levels):
        return np.empty((len(targets), 0, values.shape[1]))
    matrix, scale = dense_matrix(values, cost)
    solutions = _solve(matrix, targets, levels, end_together)
    # Scaling the columns leaves the residuals as they are, unless huge terms cancel in them.
    unit = np.abs(targets).max()
    cancelling = (
        max(np.fmax.reduce(solutions, None), -np.fmin.reduce(solutions, None)) > _HUGE * unit
    )
    solutions /= scale
    if cancelling:
        residuals = np.abs(solutions @ values.T - targets[:, None]).max(axis=2)
        solutions[residuals > levels + _RETURNED * unit] = np.nan
    return solutions


def _gram(factor: np.ndarray, ridge: float) -> np.ndarray:
    return factor.T @ factor + ridge * np.eye(factor.shape[1])


def _factored_matrix(factor: np.ndarray, ridge: float) -> tuple[Matrix, np.ndarray | float]:
    """A is formed only if the factor is nearly as large, when building its rows would cost more."""
    if 4 * len(factor) > factor.shape[1]:
        return dense_matrix(_gram(factor, ridge))
    factor = np.ascontiguousarray(factor)
    norms = np.sqrt(np.einsum("ij,ij->j", factor, factor) + ridge)
    cost = np.ones(len(norms))
    return Matrix(factor.T.copy(), factor, True, float(ridge), norms * norms.max(), cost), 1.0


def factored_dantzig_path(
    factor: np.ndarray, ridge: float, target: np.ndarray, levels: np.ndarray
) -> np.ndarray:
    """Solutions (level, column) for A = factor' factor + ridge I.

    In a wide problem, levels that a short path does not reach are solved by interior points.
    """
    matrix, scale = _factored_matrix(factor, ridge)
    short = ridge > 0 and len(target) >= _WIDE
    solutions = _solve(matrix, target[None], levels, short=short)[0] / scale
    if short and len(beyond := np.flatnonzero(np.isnan(solutions[:, 0]))):
        gram, unit = _gram(factor, ridge), np.abs(target).max()
        for at in beyond:
            solutions[at] = unit * interior_solution(gram, target / unit, levels[at] / unit)
        if (left := np.isnan(solutions[:, 0])).any():
            solutions[left] = _solve(matrix, target[None], levels[left])[0] / scale
    return solutions


def smallest_feasible_level(values: np.ndarray, target: np.ndarray) -> float:
    """min over w of |target - values w|_inf: the level at which the path ends."""
    unit = np.abs(target).max()
    if unit == 0:
        return 0.0
    _, status, floors = _follow(dense_matrix(values)[0], target[None] / unit, np.zeros(1))
    if status[0, 0] == simplex.OPTIMAL:
        return 0.0
    if np.isfinite(floors[0]):
        return float(max(floors[0], 0.0) * unit)
    from histoclips.lp.highs import chebyshev_level

    return chebyshev_level(values, target)
