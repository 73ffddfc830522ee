"""The normal laws of the paper's section 5.1, and sets drawn from them."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import toeplitz

from histoclips.classifiers.sets import Sets


@dataclass(frozen=True)
class Laws:
    """Indexed by label: 1 is the paper's class 1, and 0 its class 2."""

    means: np.ndarray
    covariances: np.ndarray

    def draw(
        self, rng: np.random.Generator, per_class: int, size: int, memory: np.ndarray | None = None
    ) -> tuple[Sets, np.ndarray]:
        """`memory` is the autocorrelation between a set's observations, at lags 0 to size - 1."""
        noise = rng.standard_normal((2, per_class, size, self.means.shape[1]))
        if memory is not None:
            noise = np.linalg.cholesky(toeplitz(memory)) @ noise
        roots = np.linalg.cholesky(self.covariances)
        sets = [one for k in (0, 1) for one in noise[k] @ roots[k].T + self.means[k]]
        return Sets(sets), np.repeat([0, 1], per_class)


def _scenario_1(strength: float, p: int, rng: np.random.Generator) -> list[np.ndarray]:
    first = (1 + np.sqrt(p)) * np.eye(p)
    pairs = np.column_stack(np.triu_indices(p, 1))
    for _ in range(1000):
        rows, columns = rng.choice(pairs, 10, replace=False).T
        second = first.copy()
        second[rows, columns] = second[columns, rows] = strength
        # With a large zeta, entries that share a row can break positive definiteness.
        if np.linalg.eigvalsh(second)[0] > 1e-6:
            return [np.linalg.inv(first), np.linalg.inv(second)]
    raise ValueError(f"zeta = {strength} gives no positive definite precision matrix at p = {p}.")


def scenario_laws(
    scenario: int, strength: float, u: float, p: int, rng: np.random.Generator
) -> Laws:
    """`strength` is zeta in Scenario 1 and rho in Scenarios 2 and 3."""
    if scenario == 1:
        first, second = _scenario_1(strength, p, rng)
    elif scenario == 2:
        first, second = np.eye(p), np.eye(p)
        first[:5, :5] = strength + (1 - strength) * np.eye(5)
    else:
        first = toeplitz(strength ** np.arange(p)) / (1 - strength**2)
        second = np.diag(np.diag(first))
    mean = first[:, :2].sum(axis=1) * u
    return Laws(np.array([np.zeros(p), mean]), np.array([second, first]))
