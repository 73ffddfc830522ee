"""The fitted rule of tissue-level CLIPS, which is linear in a set's mean and log-covariance."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.sets import Scaling, Sets


@dataclass(frozen=True)
class LogCovariance:
    """log((1 - a) S + a target + eps I), where a = strength / (strength + m)."""

    target: np.ndarray
    strength: float
    eps: float

    def _spectrum(self, covariances: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
        own = (sizes / (sizes + self.strength))[:, None, None]
        values, vectors = np.linalg.eigh(own * covariances + (1 - own) * self.target)
        return np.maximum(values, 0) + self.eps, vectors, own

    def __call__(self, covariances: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        values, vectors, _ = self._spectrum(covariances, sizes)
        return (vectors * np.log(values)[:, None]) @ vectors.transpose(0, 2, 1)

    def gradient(self, covariance: np.ndarray, size: int, weights: np.ndarray) -> np.ndarray:
        """The derivative of tr(weights log ...) with respect to S (Daleckii and Krein)."""
        values, vectors, own = (x[0] for x in self._spectrum(covariance[None], np.array([size])))
        gaps, logs = values[:, None] - values, np.log(values)
        close = np.abs(gaps) < 1e-8 * values
        slopes = np.where(close, 1 / values, (logs[:, None] - logs) / np.where(close, 1, gaps))
        return own * vectors @ (vectors.T @ weights @ vectors * slopes) @ vectors.T


@dataclass(frozen=True)
class TissueRule:
    """score = intercept + linear'x + tr(quadratic log S), on features after `scaling`."""

    scaling: Scaling
    log_covariance: LogCovariance
    intercept: float
    linear: np.ndarray
    quadratic: np.ndarray

    def terms(self, sets: Sets) -> tuple[np.ndarray, np.ndarray]:
        """Each set's linear terms (p) and covariance terms (p, p): the score less its intercept."""
        logs = self.log_covariance(self.scaling.covariances(sets.covariances), sets.sizes)
        return self.scaling.points(sets.means) * self.linear, logs * self.quadratic

    def scores(self, sets: Sets) -> np.ndarray:
        linear, quadratic = self.terms(sets)
        return self.intercept + linear.sum(axis=1) + quadratic.sum(axis=(1, 2))

    def influences(self, observations: np.ndarray) -> np.ndarray:
        """How fast the score moves as each observation's weight grows. Their mean is zero."""
        x = self.scaling.points(observations)
        x -= x.mean(axis=0)
        gradient = self.log_covariance.gradient(x.T @ x / len(x), len(x), self.quadratic)
        spread = np.einsum("ij,ij->i", x @ gradient, x)
        return x @ self.linear + spread - spread.mean()
