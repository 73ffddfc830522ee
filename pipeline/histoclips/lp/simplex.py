"""Parametric simplex for  min sum(cost * |w|)  subject to  |target - A w|_inf <= level.

The solution is piecewise linear in the level. A basis is the support J, the tight rows I with
|I| = |J|, and the inverse of A[I, J]. Only those rows and columns of A are ever loaded, so A may
be given as a factor. Nothing is returned without a certificate computed afresh from them.
"""

from typing import NamedTuple

import numpy as np

from histoclips.compiled import inner_kernel, kernel

UNCERTIFIED, OPTIMAL, INFEASIBLE = 0, 1, 2

_PIVOT = 1e-10  # smaller pivots, relative to their terms, are rounding noise
_SLACK = 1e-11  # how far a ratio test may overshoot to reach a larger pivot
CERTIFIED = 1e-8
_REFACTOR_EVERY = 100


class Matrix(NamedTuple):
    """Dense: `rows` is A and `columns` A'. Factored, A = F'F + ridge I: F' and F."""

    rows: np.ndarray
    columns: np.ndarray
    factored: bool
    ridge: float
    row_size: np.ndarray  # a bound on each row's entries
    cost: np.ndarray


class _Side(NamedTuple):
    """The support (primal side) or the tight rows (dual side)."""

    member: np.ndarray  # the column or row at each position of the basis
    sign: np.ndarray
    value: np.ndarray  # w[J], or the multipliers y[I]
    change: np.ndarray
    vectors: np.ndarray  # A[:, J]', or A[I, :]
    image: np.ndarray  # the residual target - A w, or the prices A'y
    image_change: np.ndarray
    is_member: np.ndarray
    scratch: np.ndarray


@kernel
def _side(capacity: int, count: int, length: int) -> _Side:
    room = capacity + 1
    return _Side(
        np.zeros(room, np.int64),
        np.zeros(room),
        np.zeros(room),
        np.zeros(room),
        np.empty((room, length)),
        np.zeros(length),
        np.zeros(length),
        np.zeros(count, np.bool_),
        np.zeros(max(room, length)),
    )


@inner_kernel
def _combine(weights: np.ndarray, vectors: np.ndarray, k: int, out: np.ndarray, n: int) -> None:
    """out[:n] = weights[:k] @ vectors[:k, :n], four rows at a time to spare loads and stores."""
    for i in range(n):
        out[i] = 0.0
    for q in range(0, k - 3, 4):
        a, b, c, d = weights[q], weights[q + 1], weights[q + 2], weights[q + 3]
        u, v, w, x = vectors[q], vectors[q + 1], vectors[q + 2], vectors[q + 3]
        for i in range(n):
            out[i] += a * u[i] + b * v[i] + c * w[i] + d * x[i]
    for q in range(k - k % 4, k):
        a, u = weights[q], vectors[q]
        for i in range(n):
            out[i] += a * u[i]


@inner_kernel
def _apply(inverse: np.ndarray, vector: np.ndarray, k: int, out: np.ndarray) -> None:
    """out[:k] = inverse[:k, :k] @ vector[:k], four sums at a time so that they overlap."""
    for q in range(0, k - 3, 4):
        a, b, c, d = 0.0, 0.0, 0.0, 0.0
        u, v, w, x = inverse[q], inverse[q + 1], inverse[q + 2], inverse[q + 3]
        for t in range(k):
            a, b = a + u[t] * vector[t], b + v[t] * vector[t]
            c, d = c + w[t] * vector[t], d + x[t] * vector[t]
        out[q], out[q + 1], out[q + 2], out[q + 3] = a, b, c, d
    for q in range(k - k % 4, k):
        a, u = 0.0, inverse[q]
        for t in range(k):
            a += u[t] * vector[t]
        out[q] = a


@inner_kernel
def _add_outer(inverse: np.ndarray, left: np.ndarray, right: np.ndarray, by: float, k: int) -> None:
    for q in range(k):
        factor, row = by * left[q], inverse[q]
        for t in range(k):
            row[t] += factor * right[t]


@inner_kernel
def _admit(
    matrix: Matrix, dense: np.ndarray, side: _Side, at: int, member: int, sign: float
) -> None:
    side.member[at], side.sign[at], side.value[at] = member, sign, 0.0
    side.is_member[member] = True
    out = side.vectors[at]
    if matrix.factored:
        _combine(matrix.rows[member], matrix.columns, len(matrix.columns), out, len(out))
        out[member] += matrix.ridge
    else:
        for i in range(len(out)):
            out[i] = dense[member, i]


@inner_kernel
def _move(side: _Side, source: int, to: int) -> None:
    side.member[to], side.sign[to] = side.member[source], side.sign[source]
    side.value[to] = side.value[source]
    for i in range(side.vectors.shape[1]):
        side.vectors[to, i] = side.vectors[source, i]


@inner_kernel
def _invert(inverse: np.ndarray, order: np.ndarray, k: int) -> None:
    """Gauss-Jordan in place. A singular basis leaves NaN, which no certificate passes."""
    for c in range(k):
        best = c
        for q in range(c + 1, k):
            if abs(inverse[q, c]) > abs(inverse[best, c]):
                best = q
        order[c] = best
        scale = 1.0 / inverse[best, c]
        inverse[best, c] = 1.0
        for t in range(k):
            inverse[best, t], inverse[c, t] = inverse[c, t], inverse[best, t] * scale
        pivot_row = inverse[c]
        for q in range(k):
            if q != c:
                row = inverse[q]
                factor, row[c] = row[c], 0.0
                for t in range(k):
                    row[t] -= factor * pivot_row[t]
    for c in range(k - 1, -1, -1):
        other = int(order[c])
        for q in range(k):
            inverse[q, c], inverse[q, other] = inverse[q, other], inverse[q, c]


@inner_kernel
def _refactor(
    matrix: Matrix,
    target: np.ndarray,
    level: float,
    primal: _Side,
    dual: _Side,
    inverse: np.ndarray,
    k: int,
) -> None:
    for t in range(k):
        for q in range(k):
            inverse[t, q] = dual.vectors[t, primal.member[q]]
    _invert(inverse, dual.scratch, k)
    for t in range(k):
        dual.scratch[t] = target[dual.member[t]] - level * dual.sign[t]
        primal.scratch[t] = matrix.cost[primal.member[t]] * primal.sign[t]
    _apply(inverse, dual.scratch, k, primal.value)
    _combine(primal.scratch, inverse, k, dual.value, k)
    _combine(dual.value, dual.vectors, k, dual.image, len(dual.image))
    _combine(primal.value, primal.vectors, k, primal.image, len(target))
    for i in range(len(target)):
        primal.image[i] = target[i] - primal.image[i]


@inner_kernel
def _nearest_zero(side: _Side, k: int, step: float) -> tuple[float, int]:
    """The first member whose value reaches zero within `step`."""
    largest, leaving = 0.0, -1
    for q in range(k):
        largest = max(largest, abs(side.change[q]))
    for q in range(k):
        rate = -side.sign[q] * side.change[q]
        room = max(side.sign[q] * side.value[q], 0.0)
        if rate > _SLACK * largest and room < step * rate:
            step, leaving = room / rate, q
    return step, leaving


@inner_kernel
def _primal_step(
    level: float, primal: _Side, dual: _Side, inverse: np.ndarray, k: int
) -> tuple[float, int, int, float]:
    """How far the level can fall: (step, leaving position, entering row, that row's sign)."""
    _apply(inverse, dual.sign, k, primal.change)
    _combine(primal.change, primal.vectors, k, primal.image_change, len(primal.image))
    step, leaving = _nearest_zero(primal, k, level)
    row, sign = -1, 0.0
    for i in range(len(primal.image)):
        # Most rows still lie inside the band after the step; test that first.
        after = primal.image[i] - step * primal.image_change[i]
        if abs(after) > level - step + _SLACK and not dual.is_member[i]:
            side = 1.0 if after > 0 else -1.0
            rate = 1.0 - side * primal.image_change[i]
            if rate > _PIVOT:
                step = max(level - side * primal.image[i], 0.0) / rate
                leaving, row, sign = -1, i, side
    return step, leaving, row, sign


@inner_kernel
def _dual_step(matrix: Matrix, primal: _Side, dual: _Side, k: int, tight: int) -> tuple[int, int]:
    """Move the multipliers along `dual.change`: (leaving position, entering column).

    Both are -1 when nothing blocks the move, which makes the direction a Farkas ray.
    """
    price, rate = dual.image, dual.image_change
    _combine(dual.change, dual.vectors, tight, rate, len(rate))
    noise = 0.0
    for t in range(tight):
        noise += _PIVOT * abs(dual.change[t]) * matrix.row_size[dual.member[t]]
    step, leaving = _nearest_zero(dual, k, np.inf)
    column = -1
    for j in range(len(rate)):
        size = abs(rate[j])
        room = matrix.cost[j] - (price[j] if rate[j] > 0 else -price[j])
        if room < step * size and size > noise and not primal.is_member[j]:
            step, leaving, column = max(room, 0.0) / size, -1, j
    if leaving < 0 and column < 0:
        return -1, -1
    for t in range(tight):
        dual.value[t] += step * dual.change[t]
    for j in range(len(rate)):
        price[j] += step * rate[j]
    return leaving, column


@inner_kernel
def _enter_row(matrix: Matrix, primal: _Side, dual: _Side, inverse: np.ndarray, k: int) -> int:
    """Pivot on the row waiting at position k. Returns the new basis size, or -1 for a ray."""
    sign, across, down = dual.sign[k], primal.scratch, primal.change
    for q in range(k):
        down[q] = dual.vectors[k, primal.member[q]]
    _combine(down, inverse, k, across, k)
    for t in range(k):
        dual.change[t] = -sign * across[t]
    dual.change[k] = sign
    leaving, column = _dual_step(matrix, primal, dual, k, k + 1)
    if leaving >= 0:
        pivot = across[leaving]
        across[leaving] -= 1.0
        for q in range(k):
            down[q] = inverse[q, leaving]
        _add_outer(inverse, down, across, -1.0 / pivot, k)
        dual.is_member[dual.member[leaving]] = False
        _move(dual, k, leaving)
        return k
    if column < 0:
        return -1
    _admit(matrix, matrix.columns, primal, k, column, np.sign(dual.image_change[column]))
    for t in range(k):
        dual.scratch[t] = dual.vectors[t, column]
        inverse[k, t] = inverse[t, k] = 0.0
    _apply(inverse, dual.scratch, k, down)
    inverse[k, k], down[k], across[k] = 0.0, -1.0, -1.0
    _add_outer(inverse, down, across, sign / dual.image_change[column], k + 1)
    return k + 1


@inner_kernel
def _drop_column(
    matrix: Matrix, primal: _Side, dual: _Side, inverse: np.ndarray, k: int, at: int
) -> int:
    """Pivot on the coefficient that reached zero. Returns the new basis size, or -1 for a ray."""
    across, down = primal.scratch, primal.change
    for t in range(k):
        across[t] = inverse[at, t]
        dual.change[t] = -primal.sign[at] * across[t]
    primal.is_member[primal.member[at]] = False
    leaving, column = _dual_step(matrix, primal, dual, k, k)
    if column >= 0:
        _admit(matrix, matrix.columns, primal, at, column, np.sign(dual.image_change[column]))
        for t in range(k):
            dual.scratch[t] = dual.vectors[t, column]
        _apply(inverse, dual.scratch, k, down)
        pivot = down[at]
        down[at] -= 1.0
        _add_outer(inverse, down, across, -1.0 / pivot, k)
        return k
    if leaving < 0:
        return -1
    for q in range(k):
        down[q] = inverse[q, leaving]
    _add_outer(inverse, down, across, -1.0 / across[leaving], k)
    last = k - 1
    for t in range(k):
        inverse[at, t] = inverse[last, t]
    for q in range(k):
        inverse[q, leaving] = inverse[q, last]
    dual.is_member[dual.member[leaving]] = False
    _move(dual, last, leaving)
    _move(primal, last, at)
    return last


@inner_kernel
def _certify(
    matrix: Matrix,
    target: np.ndarray,
    level: float,
    step: float,
    primal: _Side,
    dual: _Side,
    k: int,
    out: np.ndarray,
) -> bool:
    """Write the solution `step` further on; true if it and its dual are feasible with no gap."""
    weights, objective, bound = dual.scratch, 0.0, 0.0
    for j in range(len(out)):
        out[j] = 0.0
    for q in range(k):
        weights[q] = out[primal.member[q]] = primal.value[q] + step * primal.change[q]
        objective += matrix.cost[primal.member[q]] * abs(weights[q])
        bound += target[dual.member[q]] * dual.value[q] - level * abs(dual.value[q])
    violations = 0
    _combine(weights, primal.vectors, k, primal.scratch, len(target))
    for i in range(len(target)):
        violations += not abs(target[i] - primal.scratch[i]) <= level + CERTIFIED
    _combine(dual.value, dual.vectors, k, dual.scratch, len(out))
    for j in range(len(out)):
        violations += not abs(dual.scratch[j]) <= matrix.cost[j] * (1 + CERTIFIED) + 1e-10
    return violations == 0 and abs(objective - bound) <= CERTIFIED * (objective + 1e-3)


@inner_kernel
def _farkas_level(matrix: Matrix, target: np.ndarray, dual: _Side, tight: int) -> float:
    """The level below which the ray in `dual.change` proves infeasibility; NaN if it is no ray."""
    gain, length, noise = 0.0, 0.0, 0.0
    for t in range(tight):
        gain += target[dual.member[t]] * dual.change[t]
        length += abs(dual.change[t])
        noise += 10 * _PIVOT * abs(dual.change[t]) * matrix.row_size[dual.member[t]]
    for rate in dual.image_change:
        if not abs(rate) <= noise:
            return np.nan
    return gain / length


@inner_kernel
def _follow(
    matrix: Matrix,
    target: np.ndarray,
    levels: np.ndarray,
    primal: _Side,
    dual: _Side,
    inverse: np.ndarray,
    solutions: np.ndarray,
    status: np.ndarray,
    pivot_limit: int,
) -> float:
    """One path. Returns the smallest feasible level if it was met and certified, else NaN."""
    level, k, done, age = 0.0, 0, 0, 0
    for i in range(len(target)):
        level = max(level, abs(target[i]))
        primal.image[i], dual.is_member[i] = target[i], False
    for j in range(len(dual.image)):
        dual.image[j], primal.is_member[j] = 0.0, False
    for _ in range(pivot_limit):
        if age >= _REFACTOR_EVERY + 2 * k:
            _refactor(matrix, target, level, primal, dual, inverse, k)
            age = 0
        step, leaving, row, sign = _primal_step(level, primal, dual, inverse, k)
        stale = False
        while done < len(levels) and levels[done] >= level - step - _SLACK and not stale:
            at = levels[done]
            if _certify(matrix, target, at, level - at, primal, dual, k, solutions[done]):
                status[done] = OPTIMAL
            stale = status[done] != OPTIMAL and age > 0
            done += not stale
        if stale:
            age = pivot_limit + _REFACTOR_EVERY + 2 * k
            continue
        if done == len(levels) or (row < 0 and leaving < 0) or k == len(inverse) - 1:
            break
        level -= step
        for q in range(k):
            primal.value[q] += step * primal.change[q]
        for i in range(len(target)):
            primal.image[i] -= step * primal.image_change[i]
        if row >= 0:
            _admit(matrix, matrix.rows, dual, k, row, sign)
            size = _enter_row(matrix, primal, dual, inverse, k)
        else:
            size = _drop_column(matrix, primal, dual, inverse, k, leaving)
        if size < 0:
            floor = _farkas_level(matrix, target, dual, k + (row >= 0))
            for rest in range(done, len(levels)):
                if levels[rest] < floor - CERTIFIED:
                    status[rest] = INFEASIBLE
            return floor if abs(floor - level) <= CERTIFIED else np.nan
        k, age = size, age + 1
    return np.nan


@kernel
def follow_paths(
    matrix: Matrix,
    targets: np.ndarray,
    levels: np.ndarray,
    capacity: int,
    pivot_limit: int,
    end_together: bool,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Solve for each row of `targets` at each of the descending `levels`.

    Returns solutions (target, level, column), their status, and each path's feasibility limit.
    With `end_together`, a level that is infeasible for one target is not tried for later ones.
    """
    count, n_rows = targets.shape
    n_columns = len(matrix.cost)
    solutions = np.empty((count, len(levels), n_columns))
    status = np.zeros((count, len(levels)), np.int8)
    floors = np.empty(count)
    primal, dual = _side(capacity, n_columns, n_rows), _side(capacity, n_rows, n_columns)
    inverse = np.empty((capacity + 1, capacity + 1))
    wanted = len(levels)
    for c in range(count):
        for rest in range(wanted, len(levels)):
            status[c, rest] = INFEASIBLE
        floors[c] = _follow(
            matrix,
            targets[c],
            levels[:wanted],
            primal,
            dual,
            inverse,
            solutions[c],
            status[c],
            pivot_limit,
        )
        while end_together and wanted > 0 and status[c, wanted - 1] == INFEASIBLE:
            wanted -= 1
    return solutions, status, floors
