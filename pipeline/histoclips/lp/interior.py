"""An interior-point solver for  min |w|_1  subject to  |target - A w|_inf <= level.

Following the path to a support of many hundreds takes thousands of pivots. This takes about a dozen
factorisations, whatever the support. It serves only to find the optimal basis: the answer is that
basis's vertex, under the same certificate as the path's. A must be positive definite.
"""

from contextlib import suppress

import numpy as np
from scipy import linalg

from histoclips.lp.simplex import CERTIFIED

_MOST_STEPS = 40
_TO_BOUNDARY = 0.995
_SIGNS = np.array([[1.0], [-1.0]])

# Arrays of shape (2, 2, n) hold the positive and negative parts of w, then of the multipliers y.
# `parts` are those, and `slacks` their complements: 1 -+ A y, then level -+ (target - A w).


def _vertex(
    matrix: np.ndarray, target: np.ndarray, level: float, signs: np.ndarray
) -> np.ndarray | None:
    """The solution with these signs of w and y, if it and its dual are feasible with no gap."""
    support, tight = map(np.flatnonzero, signs)
    if len(support) != len(tight):
        return None
    w, y = np.zeros(signs.shape)
    if len(support):
        *basis, singular = linalg.lapack.dgetrf(matrix[np.ix_(tight, support)])
        if singular:
            return None
        w[support] = linalg.lu_solve(basis, (target - level * signs[1])[tight])
        y[tight] = linalg.lu_solve(basis, signs[0, support], trans=1)
    objective, bound = np.abs(w).sum(), target @ y - level * np.abs(y).sum()
    certified = (
        np.abs(target - matrix @ w).max() <= level + CERTIFIED
        and np.abs(matrix @ y).max() <= 1 + CERTIFIED
        and abs(objective - bound) <= CERTIFIED * (objective + 1e-3)
    )
    return w if certified else None


def _advance(matrix: np.ndarray, parts: np.ndarray, slacks: np.ndarray) -> None:
    """One step of Mehrotra's predictor and corrector, in place."""
    of_w, of_y = (parts / slacks).sum(axis=1)
    weighted = matrix * np.sqrt(of_w)
    normal = (weighted @ weighted.T).T  # in the order that LAPACK overwrites
    normal[np.diag_indices_from(normal)] += 1 / of_y
    factor = linalg.cho_factor(normal, lower=True, overwrite_a=True, check_finite=False)

    def moves(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes of parts and slacks that would change their products by this much."""
        push_w, push_y = (_SIGNS * products / slacks).sum(axis=1)
        y = linalg.cho_solve(factor, push_y / of_y - matrix @ push_w, check_finite=False)
        prices = matrix @ y
        of_slacks = np.array([-_SIGNS * prices, _SIGNS * (matrix @ (push_w + of_w * prices))])
        return (products - parts * of_slacks) / slacks, of_slacks

    def reached(of_parts: np.ndarray, of_slacks: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        # w moves with the slacks of y, and y with the slacks of w.
        rates = np.maximum(-of_parts / parts, -(of_slacks / slacks)[::-1]).max(axis=(1, 2))
        lengths = (1 / np.maximum(rates / _TO_BOUNDARY, 1))[:, None, None]
        return parts + lengths * of_parts, slacks + lengths[::-1] * of_slacks

    products = parts * slacks
    predicted = moves(-products)
    aim = np.multiply(*reached(*predicted)).mean() ** 3 / products.mean() ** 2
    parts[:], slacks[:] = reached(*moves(aim - products - np.multiply(*predicted)))


def interior_solution(matrix: np.ndarray, target: np.ndarray, level: float) -> np.ndarray:
    """NaN where no vertex could be certified, as when the optimum is not unique."""
    with suppress(linalg.LinAlgError), np.errstate(all="ignore"):
        start = linalg.cho_solve(linalg.cho_factor(matrix), target)
        size = np.abs(start).mean()
        parts = np.full((2, 2, len(start)), size / level)
        parts[0] = np.maximum(_SIGNS * start, 0) + size
        slacks = np.array([1.0, level])[:, None, None] * np.ones(parts.shape)
        for _ in range(_MOST_STEPS):
            ratios = parts / slacks
            _advance(matrix, parts, slacks)
            # Of a part and its slack, one vanishes: first it shrinks faster, at last it is smaller.
            for bar in (ratios, 1.0):
                signs = (_SIGNS * (parts / slacks > bar)).sum(axis=1)
                if (w := _vertex(matrix, target, level, signs)) is not None:
                    return w
    return np.full(len(target), np.nan)
