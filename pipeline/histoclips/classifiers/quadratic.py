"""The covariance-engaged rule  g = log(pi1/pi2)/m + b0 + b'x + x'Dx/2 + tr(DS)/2."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets


def log_prior_ratio(positive: np.ndarray) -> float:
    return float(np.log(positive.sum()) - np.log((~positive).sum()))


@dataclass(frozen=True)
class QuadraticRule:
    """The coefficients apply to features after `scaling`."""

    scaling: Scaling
    log_prior_ratio: float
    intercept: float
    linear: np.ndarray
    quadratic: np.ndarray

    @property
    def spread(self) -> np.ndarray:
        """It has no term for a feature's own log-variance, as the tissue-level rule has."""
        return np.zeros_like(self.linear)

    def observation_scores(self, observations: np.ndarray) -> np.ndarray:
        """b0 + b'x + x'Dx/2 for each observation. Their mean is g without the prior."""
        x = self.scaling.points(observations)
        return self.intercept + x @ self.linear + np.einsum("ij,ij->i", x @ self.quadratic, x) / 2

    def scores(self, sets: Sets) -> np.ndarray:
        if sets.sizes.mean() < sets.width:
            each = self.observation_scores(np.vstack(sets.arrays))
            means = np.add.reduceat(each, sets.sizes.cumsum() - sets.sizes) / sets.sizes
        else:
            spread = np.tensordot(self.scaling.covariances(sets.covariances), self.quadratic, 2)
            means = self.observation_scores(sets.means) + spread / 2
        return self.log_prior_ratio / sets.sizes + means

    def terms(self, sets: Sets) -> tuple[np.ndarray, np.ndarray]:
        """Each set's linear terms (p) and quadratic terms (p, p): g less its constants."""
        x = self.scaling.points(sets.means)
        second_moments = self.scaling.covariances(sets.covariances) + x[:, :, None] * x[:, None]
        return x * self.linear, second_moments * self.quadratic / 2

    def influences(self, observations: np.ndarray) -> np.ndarray:
        """How fast g moves as each observation's weight grows. Their mean is zero."""
        scores = self.observation_scores(observations)
        return scores - scores.mean()
