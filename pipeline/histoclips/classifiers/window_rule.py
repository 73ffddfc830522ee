"""A rule for small windows of nuclei, learned from the labels of whole tissues.

A mild tissue is mild throughout. A worse one is worse somewhere, so after a first fit on all its
windows the rule is fitted again on its highest ones. The two fits are averaged: the first suits
tissues that are alike throughout, and the second a focus.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

_RIDGE = 0.01  # on standardised statistics, with the windows' weights adding up to 1
_REFITS, _TOP_SHARE = 2, 1 / 3
_FIRST_STEPS, _LATER_STEPS = 6, 3  # of Newton's method; a refit starts near its solution
_WINDOWS, _MOST_OF_A_TISSUE = 12_000, 60  # they overlap, so more would add little


def ridge_logistic(
    x: np.ndarray, positive: np.ndarray, weights: np.ndarray, start: np.ndarray, steps: int
) -> np.ndarray:
    """The coefficients, and last the intercept. Newton's method from a warm start takes a tenth of
    the time of a general solver, and a run needs hundreds of fits.
    """
    design = np.column_stack([x, np.ones(len(x))])
    penalty, solution = np.append(np.full(x.shape[1], _RIDGE), 1e-9), start

    def loss(point: np.ndarray) -> float:
        margins = np.where(positive, 1, -1) * (design @ point)
        return float(weights @ np.logaddexp(0, -margins) + penalty @ point**2 / 2)

    for _ in range(steps):
        chance = expit(design @ solution)
        weighted = design * np.sqrt(weights * chance * (1 - chance))[:, None]
        gradient = design.T @ (weights * (chance - positive)) + penalty * solution
        step = np.linalg.solve(weighted.T @ weighted + np.diag(penalty), gradient)
        solution = min((solution - share * step for share in (1, 0.5, 0.1, 0)), key=loss)
    return solution


def _spaced(windows: np.ndarray, most: int) -> np.ndarray:
    count = min(most, len(windows))
    return windows[((np.arange(count) + 0.5) * len(windows) / count).astype(int)]


@dataclass(frozen=True)
class WindowRule:
    """Its score is the log-odds of the worse kind, where both are equally common."""

    weights: np.ndarray
    intercept: float

    @classmethod
    def fit(cls, tissues: Sequence[np.ndarray], worse: np.ndarray) -> "WindowRule":
        """Each tissue has a row of statistics for each window. All of a kind weigh alike."""
        most = int(np.clip(_WINDOWS // len(tissues), 2, _MOST_OF_A_TISSUE))
        sample = np.vstack([_spaced(windows, most) for windows in tissues], dtype=float)
        centre, unit = sample.mean(axis=0), sample.std(axis=0) + 1e-3
        shares = 0.5 / np.where(worse, worse.sum(), (~worse).sum())

        def fitted(chosen: Sequence[np.ndarray], start: np.ndarray, steps: int) -> np.ndarray:
            rows = [_spaced(windows, most) for windows in chosen]
            counts = np.array([len(each) for each in rows])
            labels, weights = np.repeat(worse, counts), np.repeat(shares / counts, counts)
            return ridge_logistic((np.vstack(rows) - centre) / unit, labels, weights, start, steps)

        def highest(windows: np.ndarray, solution: np.ndarray) -> np.ndarray:
            order = np.argsort(windows @ (-solution[:-1] / unit), kind="stable")
            return windows[np.sort(order[: max(round(_TOP_SHARE * len(order)), 1)])]

        plain = focal = fitted(tissues, np.zeros(len(centre) + 1), _FIRST_STEPS)
        for _ in range(_REFITS):
            pairs = zip(tissues, worse, strict=True)
            chosen = [highest(windows, focal) if bad else windows for windows, bad in pairs]
            focal = fitted(chosen, focal, _LATER_STEPS)
        solution = (plain + focal) / 2
        weights = solution[:-1] / unit
        return cls(weights, float(solution[-1] - centre @ weights))

    def scores(self, statistics: np.ndarray) -> np.ndarray:
        return statistics @ self.weights + self.intercept
