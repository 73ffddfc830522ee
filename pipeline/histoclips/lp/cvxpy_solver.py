"""Both LPs as the paper states them, in cvxpy: slow, and independent of the path solver."""

import cvxpy as cp
import numpy as np


def _solved(problem: cp.Problem) -> bool:
    try:
        problem.solve(solver=cp.HIGHS, warm_start=False)
    except (cp.SolverError, ValueError):
        # HiGHS can end undecided on an infeasible singular problem.
        problem.solve(solver=cp.CLARABEL)
    return problem.status == cp.OPTIMAL


def _within(residual: cp.Expression, level: cp.Expression) -> list[cp.Constraint]:
    return [residual <= level, residual >= -level]


def clime_path(
    covariance: np.ndarray, lambdas: np.ndarray, *, end_together: bool = False
) -> np.ndarray:
    p = len(covariance)
    column, unit, level = cp.Variable(p), cp.Parameter(p), cp.Parameter(nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.norm1(column)), _within(covariance @ column - unit, level))
    path = np.full((len(lambdas), p, p), np.nan)
    for index, level.value in enumerate(lambdas):
        for j, unit.value in enumerate(np.eye(p)):
            if _solved(problem):
                path[index, :, j] = column.value
            elif end_together:
                break
    return path


def linear_term_range(covariances: np.ndarray, means: np.ndarray) -> tuple[float, float]:
    def smallest(matrix: np.ndarray, target: np.ndarray) -> float:
        theta, level = cp.Variable(matrix.shape[1]), cp.Variable(nonneg=True)
        _solved(cp.Problem(cp.Minimize(level), _within(matrix @ theta - target, level)))
        return float(level.value)

    lowest = max(map(smallest, covariances, means))
    return lowest, max(lowest, smallest(np.vstack(list(covariances)), means.ravel()))


def linear_term_path(covariances: np.ndarray, means: np.ndarray, levels: np.ndarray) -> np.ndarray:
    p = means.shape[1]
    first, second, level = cp.Variable(p), cp.Variable(p), cp.Parameter(nonneg=True)
    problem = cp.Problem(
        cp.Minimize(cp.norm1(first - second)),
        _within(covariances[0] @ first - means[0], level)
        + _within(covariances[1] @ second - means[1], level),
    )
    path = np.full((len(levels), p), np.nan)
    for index, level.value in enumerate(levels):
        if _solved(problem):
            path[index] = first.value - second.value
    return path
