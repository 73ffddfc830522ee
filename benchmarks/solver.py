"""The CLIME path against warm-started HiGHS, and a tuned CLIPS fit against cvxpy."""

import json
from functools import partial

import timing

import highspy
import numpy as np
from scipy import sparse
from scipy.linalg import toeplitz

from histoclips import CLIPS, clime_path
from histoclips.paper.scenarios import scenario_laws

CASES = [(30, 80, 0.02), (100, 70, 0.2), (100, 2000, 0.02), (300, 2000, 0.04)]
PEER_COLUMNS = 30


def highs_objectives(correlation, levels, columns):
    """One model with default settings, whose row bounds change between warm-started solves."""
    p, matrix = len(correlation), sparse.csc_array(np.hstack([correlation, -correlation]))
    solver, rows, objectives = highspy.Highs(), np.arange(p, dtype=np.int32), []
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("threads", 1)
    solver.addRows(p, np.zeros(p), np.zeros(p), 0, [], [], [])
    bounds = np.zeros(2 * p), np.full(2 * p, np.inf)
    entries = matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    solver.addCols(2 * p, np.ones(2 * p), *bounds, *entries)
    for unit in np.eye(p)[columns]:
        for level in levels:
            solver.changeRowsBounds(p, rows, unit - level, unit + level)
            solver.run()
            solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
            objectives.append(solver.getObjectiveValue() if solved else np.nan)
    return np.reshape(objectives, (len(columns), -1)).T


def paths():
    for p, n, last in CASES:
        root = np.linalg.cholesky(toeplitz(0.5 ** np.arange(p)))
        correlation = np.corrcoef(root @ np.random.default_rng(0).standard_normal((p, n)))
        levels = np.geomspace(0.8, last, 20)
        columns = np.linspace(0, p - 1, PEER_COLUMNS).astype(int)
        peer = partial(highs_objectives, correlation, levels, columns)
        ours = partial(clime_path, correlation, levels)
        np.testing.assert_allclose(np.abs(ours()).sum(axis=1)[:, columns], peer(), atol=1e-5)
        fast, slow = timing.side_by_side(ours, peer, 7 if p < 300 else 2)
        slow *= p / PEER_COLUMNS
        met = timing.verdict(slow / fast >= (30 if p < 100 else 60))
        print(
            f"path, p = {p}, n = {n}: {fast:.4f} s, HiGHS {slow:.2f} s, {slow / fast:.0f}x, {met}"
        )


def tuned_fit(p, size, solver="path"):
    rng = np.random.default_rng(0)
    laws = scenario_laws(3, 0.3, 0.025, p, rng)
    (sets, y), (tuning, _) = (laws.draw(rng, *size) for _ in range(2))
    return lambda: CLIPS(solver=solver).fit(sets.arrays, y, tuning=(tuning.arrays, y))


def wide_fit():
    print(json.dumps(timing.seconds(tuned_fit(1000, (7, 10)), 1)))


def fits():
    tuned_fit(3, (5, 16), "cvxpy")()  # its import is not timed
    for p, size in ((30, (5, 16)), (100, (7, 10))):
        fast = timing.seconds(tuned_fit(p, size), 7)
        slow = timing.seconds(tuned_fit(p, size, "cvxpy"), 1)
        met = timing.verdict(slow / fast >= 100)
        print(f"tuned fit, p = {p}: {fast:.4f} s, cvxpy {slow:.1f} s, {slow / fast:.0f}x, {met}")
    elapsed, peak = timing.in_own_process("import solver; solver.wide_fit()")
    print(f"tuned fit, p = 1000: {elapsed:.0f} s, {peak:.0f} MB, {timing.verdict(peak < 2000)}")


if __name__ == "__main__":
    paths()
    fits()
