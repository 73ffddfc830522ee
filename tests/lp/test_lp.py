from pathlib import Path

import numpy as np
import pytest
from scipy.optimize import linprog

from histoclips import clime_path
from histoclips.lp import cvxpy_solver, dantzig, highs, interior, linear_term
from histoclips.lp.clime import symmetrise
from histoclips.lp.interior import interior_solution

REFERENCE = Path(__file__).parents[1] / "reference"
LEVELS = np.array([1.2, 0.7, 0.5, 0.33, 0.2, 0.1, 0.03, 0.0])


def covariance_of(kind, seed, p=8):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((5 if kind == "singular" else 40, p))
    if kind == "tied":
        rho = rng.choice([0.25, 0.5, 0.75])
        return np.full((p, p), rho) + (1 - rho) * np.eye(p)
    if kind == "integer":
        x = rng.integers(-1, 2, (10, p)).astype(float)
        return x.T @ x
    if kind == "duplicated":
        x[:, 1], x[:, 5] = x[:, 0], -x[:, 2]
    if kind == "constant":
        x[:, 3] = 0
    if kind == "unscaled":
        x *= np.geomspace(0.1, 30, p)
    return np.cov(x.T, bias=True)


def assert_same_solutions(covariance, path, oracle):
    np.testing.assert_array_equal(np.isnan(path), np.isnan(oracle))
    np.testing.assert_allclose(np.abs(path).sum(1), np.abs(oracle).sum(1), rtol=1e-7, atol=1e-7)
    excess = np.abs(covariance @ path - np.eye(len(covariance))).max(1) - LEVELS[:, None]
    assert np.nanmax(excess) <= 1e-7


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", ["regular", "singular", "tied", "integer", "duplicated", "constant", "unscaled"]
)
def test_path_matches_cvxpy_without_the_fallback(kind, seed, monkeypatch):
    monkeypatch.delattr(highs, "WarmDantzig")
    covariance = covariance_of(kind, seed)
    oracle = cvxpy_solver.clime_path(covariance, LEVELS)
    assert_same_solutions(covariance, clime_path(covariance, LEVELS), oracle)


def test_highs_finishes_what_the_path_cannot_certify(monkeypatch):
    covariance, target = covariance_of("singular", 0), np.arange(8.0)
    path, floor = (
        clime_path(covariance, LEVELS),
        dantzig.smallest_feasible_level(covariance, target),
    )
    monkeypatch.setattr(dantzig, "PIVOTS_PER_DIMENSION", 0)
    assert_same_solutions(covariance, clime_path(covariance, LEVELS), path)
    assert dantzig.smallest_feasible_level(covariance, target) == pytest.approx(floor)


@pytest.mark.parametrize("level", ["0.03", "0.10", "0.30"])
def test_path_matches_r_clime(level):
    sigma = np.loadtxt(REFERENCE / "clime_sigma.csv", delimiter=",")
    expected = np.loadtxt(REFERENCE / f"clime_omega_{level}.csv", delimiter=",")
    np.testing.assert_allclose(
        symmetrise(clime_path(sigma, [float(level)])[0]), expected, atol=1e-7
    )


def test_levels_in_any_order_and_matrices_at_any_scale():
    covariance = covariance_of("regular", 0)
    expected = clime_path(covariance, [0.5, 0.2, 0.1])[[1, 2, 0, 1]]
    for scale in (1e-8, 1, 1e8):
        path = clime_path(scale * covariance, [0.2, 0.1, 0.5, 0.2])
        np.testing.assert_allclose(scale * path, expected, atol=1e-10)


@pytest.mark.parametrize("pivots", [50, 0])
def test_factored_matrix_gives_the_dense_solution(pivots, monkeypatch):
    rng = np.random.default_rng(0)
    factor, target, levels = rng.normal(size=(6, 40)), rng.normal(size=40), np.array([1, 0.3, 0.1])
    dense = dantzig.dantzig_paths(factor.T @ factor + 0.1 * np.eye(40), target[None], levels)[0]
    monkeypatch.setattr(dantzig, "PIVOTS_PER_DIMENSION", pivots)
    factored = dantzig.factored_dantzig_path(factor, 0.1, target, levels)
    np.testing.assert_allclose(factored, dense, atol=1e-6)


def wide_problem(seed, rows):
    rng = np.random.default_rng(seed)
    factor, target = rng.normal(size=(rows, 60)) / np.sqrt(rows), rng.normal(size=60)
    factor[:, 1], target[1] = factor[:, 0], target[0]  # a repeated and a constant statistic
    factor[:, 2] = target[2] = 0
    return factor, target, np.abs(target).max() * np.array([1.1, 0.5, 0.2, 0.02])


@pytest.mark.parametrize("rows", [5, 40, 200])
def test_interior_points_match_highs(rows):
    factor, target, levels = wide_problem(rows, rows)
    gram = factor.T @ factor + 0.06 * np.eye(60)
    for level in levels:
        sides = np.block([[gram, -gram], [-gram, gram]]), np.append(level + target, level - target)
        oracle = linprog(np.ones(120), *sides).x
        ours = interior_solution(gram, target, level)
        np.testing.assert_allclose(ours, oracle[:60] - oracle[60:], atol=1e-7)


@pytest.mark.parametrize("steps", [40, 0])
def test_a_wide_problem_has_one_solution_whichever_solver_finishes_it(steps, monkeypatch):
    factor, target, levels = wide_problem(0, 10)
    whole = dantzig.factored_dantzig_path(factor, 0.1, target, levels)
    monkeypatch.setattr(dantzig, "_WIDE", 10)
    monkeypatch.setattr(dantzig, "_SHORT_PIVOTS_PER_DIMENSION", 0.1)
    monkeypatch.setattr(interior, "_MOST_STEPS", steps)
    np.testing.assert_allclose(
        dantzig.factored_dantzig_path(factor, 0.1, target, levels), whole, atol=1e-8
    )


@pytest.mark.parametrize(("n", "p"), [(60, 10), (9, 12), (30, 25), (8, 25)])
def test_linear_term_matches_cvxpy(n, p, monkeypatch):
    monkeypatch.delattr(highs, "WarmDantzig")
    samples = np.random.default_rng(n).normal(0.3, 1, (2, n, p))
    moments = np.array([np.cov(x.T, bias=True) for x in samples]), samples.mean(axis=1)
    low, high = linear_term.linear_term_range(*moments)
    assert (low, high) == pytest.approx(cvxpy_solver.linear_term_range(*moments), abs=1e-7)
    levels = low + (high - low) * np.array([1.01, 0.8, 0.5, 0.2, 0.05])
    ours, oracle = (s.linear_term_path(*moments, levels) for s in (linear_term, cvxpy_solver))
    np.testing.assert_allclose(np.abs(ours).sum(1), np.abs(oracle).sum(1), rtol=1e-7, atol=1e-7)
    assert not ours[0].any()


@pytest.mark.parametrize(
    ("covariance", "levels", "message"),
    [(np.ones((2, 3)), [0.1], "square"), ([[np.nan]], [0.1], "NaN"), (np.eye(2), [-1], "zero")],
)
def test_bad_arguments_are_named(covariance, levels, message):
    with pytest.raises(ValueError, match=message):
        clime_path(covariance, levels)


@pytest.mark.parametrize("seed", range(6))
def test_what_is_returned_is_within_the_level_in_the_callers_units(seed):
    rng, levels = np.random.default_rng(seed), np.array([0.3, 0.1, 0.01])
    x = rng.normal(size=(200, 8)) @ rng.normal(size=(8, 8)) * np.logspace(-4 - seed, 4, 8)
    covariance = np.cov(x.T)
    residuals = np.abs(covariance @ clime_path(covariance, levels) - np.eye(8)).max(axis=1)
    assert not (residuals > levels[:, None] + 1e-6).any() and np.isfinite(residuals).any()
