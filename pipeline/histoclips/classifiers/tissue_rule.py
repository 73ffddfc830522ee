"""The fitted rule of tissue-level CLIPS, which is linear in a set's mean and log-covariance."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.size_bias import SIZES, log_bias, own_share


@dataclass(frozen=True)
class LogCovariance:
    """log(a S + (1 - a) target + eps I), less the bias that the set's size alone gives it."""

    target: np.ndarray
    strength: float  # of the target, in observations
    eps: float
    axes: np.ndarray  # the target's eigenvectors
    bias: np.ndarray  # along them, at each of SIZES

    @classmethod
    def fit(
        cls, covariances: np.ndarray, sizes: np.ndarray, strength: float, eps: float
    ) -> "LogCovariance":
        # Pooled, or the small sets' own noise would set apart those that are shrunk toward it.
        unbiased = sizes / max((sizes - 1).sum(), 1)
        target = np.tensordot(unbiased, covariances, 1)
        spectrum, axes = np.linalg.eigh(target)
        return cls(target, strength, eps, axes, log_bias(spectrum.clip(0), strength, eps))

    def weights(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of S, with divisor m, and of the target."""
        own = own_share(sizes, self.strength)
        return own * sizes / np.maximum(sizes - 1, 1), 1 - own

    def size_effect(self, sizes: np.ndarray) -> np.ndarray:
        """(sets, p), along `axes`."""
        return np.array([np.interp(np.log(sizes), np.log(SIZES), each) for each in self.bias.T]).T

    def _spectrum(self, covariances: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, ...]:
        own, common = (weight[:, None, None] for weight in self.weights(sizes))
        values, vectors = np.linalg.eigh(own * covariances + common * self.target)
        return np.maximum(values, 0) + self.eps, vectors, own

    def __call__(self, covariances: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        values, vectors, _ = self._spectrum(covariances, sizes)
        logs = (vectors * np.log(values)[:, None]) @ vectors.transpose(0, 2, 1)
        return logs - (self.axes * self.size_effect(sizes)[:, None]) @ self.axes.T

    def _shrunk_variances(
        self, variances: np.ndarray, sizes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        own, common = (weight[:, None] for weight in self.weights(sizes))
        return own * variances + common * np.diag(self.target) + self.eps, own

    def variance_effect(self, sizes: np.ndarray) -> np.ndarray:
        """(sets, p): the bias of `log_variances`, to second order."""
        share = (
            own_share(sizes, self.strength)[:, None]
            * np.diag(self.target)
            / (np.diag(self.target) + self.eps)
        )
        return -(share**2) / np.maximum(sizes - 1, 1)[:, None]

    def log_variances(self, sets: Sets, scaling: Scaling) -> np.ndarray:
        """The same for each feature by itself."""
        variances = sets.variances[:, scaling.kept] / scaling.scale**2
        shrunk, _ = self._shrunk_variances(variances, sets.sizes)
        return np.log(shrunk) - self.variance_effect(sets.sizes)

    def variance_gradient(self, variances: np.ndarray, size: int) -> np.ndarray:
        shrunk, own = self._shrunk_variances(variances[None], np.array([size]))
        return (own / shrunk)[0]

    def of(self, sets: Sets, scaling: Scaling) -> np.ndarray:
        """Remembered on `sets`, since the rules of all pairs of classes ask for the same."""
        if sets.derived is None or sets.derived[0] is not self:
            sets.derived = self, self(scaling.covariances(sets.covariances), sets.sizes)
        return sets.derived[1]

    def gradient(self, covariance: np.ndarray, size: int, weights: np.ndarray) -> np.ndarray:
        """The derivative of tr(weights log ...) with respect to S (Daleckii and Krein)."""
        values, vectors, own = (x[0] for x in self._spectrum(covariance[None], np.array([size])))
        gaps, logs = values[:, None] - values, np.log(values)
        close = np.abs(gaps) < 1e-8 * values
        slopes = np.where(close, 1 / values, (logs[:, None] - logs) / np.where(close, 1, gaps))
        return own * vectors @ (vectors.T @ weights @ vectors * slopes) @ vectors.T


@dataclass(frozen=True)
class TissueRule:
    """score = intercept + linear'x + spread'log(diag S) + tr(quadratic log S),
    on features after `scaling`."""

    scaling: Scaling
    log_covariance: LogCovariance
    intercept: float
    linear: np.ndarray
    quadratic: np.ndarray
    spread: np.ndarray

    def terms(self, sets: Sets) -> tuple[np.ndarray, np.ndarray]:
        """Each set's linear terms (p) and covariance terms (p, p): the score less its intercept."""
        logs = self.log_covariance.of(sets, self.scaling)
        own = self.log_covariance.log_variances(sets, self.scaling) * self.spread
        diagonal = own[:, None] * np.eye(len(self.spread))
        return self.scaling.points(sets.means) * self.linear, logs * self.quadratic + diagonal

    def scores(self, sets: Sets) -> np.ndarray:
        joint = np.tensordot(self.log_covariance.of(sets, self.scaling), self.quadratic, 2)
        own = self.log_covariance.log_variances(sets, self.scaling) @ self.spread
        return self.intercept + self.scaling.points(sets.means) @ self.linear + own + joint

    def influences(self, observations: np.ndarray) -> np.ndarray:
        """How fast the score moves as each observation's weight grows. Their mean is zero."""
        x = self.scaling.points(observations)
        x -= x.mean(axis=0)
        gradient = self.log_covariance.gradient(x.T @ x / len(x), len(x), self.quadratic)
        gradient += np.diag(
            self.spread * self.log_covariance.variance_gradient(x.var(axis=0), len(x))
        )
        spread = np.einsum("ij,ij->i", x @ gradient, x)
        return x @ self.linear + spread - spread.mean()
