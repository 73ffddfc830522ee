"""Dantzig problems through HiGHS: the fallback when the path solver has no certificate."""

import highspy
import numpy as np
from scipy import optimize, sparse

from histoclips.lp.simplex import Matrix

_STATUS = highspy.HighsModelStatus
TOLERANCE = 1e-7  # HiGHS's own is 1e-9, but on a copy that it has scaled and pruned


def _product(matrix: Matrix, vector: np.ndarray, *, transposed: bool = False) -> np.ndarray:
    if matrix.factored:
        return matrix.rows @ (matrix.columns @ vector) + matrix.ridge * vector
    return (matrix.columns if transposed else matrix.rows) @ vector


def is_optimal(
    matrix: Matrix, target: np.ndarray, level: float, w: np.ndarray, y: np.ndarray
) -> bool:
    """Whether w and the multipliers y are both feasible, with no gap between them."""
    objective, bound = matrix.cost @ np.abs(w), target @ y - level * np.abs(y).sum()
    prices = np.abs(_product(matrix, y, transposed=True))
    return bool(
        np.abs(target - _product(matrix, w)).max() <= level + TOLERANCE
        and (prices <= matrix.cost * (1 + TOLERANCE) + TOLERANCE).all()
        and abs(objective - bound) <= 10 * TOLERANCE * (objective + 1e-3)
    )


class WarmDantzig:
    """One HiGHS model whose row bounds change, so that each solve starts from the last basis."""

    def __init__(self, matrix: Matrix) -> None:
        self._matrix = matrix
        self._width = width = len(matrix.cost)
        if matrix.factored:
            # Free variables u = F w keep the model as sparse as the factor.
            factor, ridge = sparse.csc_array(matrix.columns), matrix.ridge * sparse.eye_array(width)
            extra = factor.shape[0]
            blocks = [[ridge, -ridge, factor.T], [factor, -factor, -sparse.eye_array(extra)]]
        else:
            dense, extra = sparse.csc_array(matrix.rows), 0
            blocks = [[dense, -dense]]
        constraints = sparse.block_array(blocks, format="csc")
        model = highspy.HighsLp()
        model.num_row_, model.num_col_ = constraints.shape
        model.col_cost_ = np.concatenate([matrix.cost, matrix.cost, np.zeros(extra)])
        model.col_lower_ = np.concatenate([np.zeros(2 * width), np.full(extra, -np.inf)])
        model.col_upper_ = np.full(model.num_col_, np.inf)
        model.row_lower_ = model.row_upper_ = np.zeros(model.num_row_)
        model.a_matrix_.start_ = constraints.indptr
        model.a_matrix_.index_ = constraints.indices
        model.a_matrix_.value_ = constraints.data
        self._highs = highspy.Highs()
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("dual_feasibility_tolerance", 1e-9)
        self._highs.setOptionValue("small_matrix_value", 1e-12)  # smaller entries are dropped
        self._highs.passModel(model)

    def solve(self, target: np.ndarray, level: float) -> np.ndarray:
        """The solution, or NaN where there is none that can be certified in double precision."""
        rows = np.arange(len(target), dtype=np.int32)
        self._highs.changeRowsBounds(len(rows), rows, target - level, target + level)
        self._highs.run()
        if self._highs.getModelStatus() not in (_STATUS.kOptimal, _STATUS.kInfeasible):
            self._highs.clearSolver()
            self._highs.run()
        if self._highs.getModelStatus() != _STATUS.kOptimal:
            return np.full(self._width, np.nan)
        solution = self._highs.getSolution()
        parts, y = np.asarray(solution.col_value), np.asarray(solution.row_dual)[: len(target)]
        w = parts[: self._width] - parts[self._width : 2 * self._width]
        return w if is_optimal(self._matrix, target, level, w, y) else np.full(self._width, np.nan)


def chebyshev_level(matrix: np.ndarray, target: np.ndarray) -> float:
    """min over w of |target - matrix w|_inf, posed on an orthonormal basis of the range."""
    vectors, sizes, _ = np.linalg.svd(matrix, full_matrices=False)
    basis, ones = vectors[:, sizes > 1e-10 * sizes[0]], np.ones((len(target), 1))
    result = optimize.linprog(
        np.append(np.zeros(basis.shape[1]), 1.0),
        A_ub=np.block([[basis, -ones], [-basis, -ones]]),
        b_ub=np.concatenate([target, -target]),
        bounds=(None, None),
    )
    return max(float(result.fun), 0.0)
