"""Centring and scaling features by the pooled training observations."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.sets import Sets


@dataclass(frozen=True)
class Scaling:
    """Centre and scale of the pooled training observations, without the constant features."""

    kept: np.ndarray
    centre: np.ndarray
    scale: np.ndarray

    @classmethod
    def fit(cls, sets: Sets, *, standardise: bool = True) -> "Scaling":
        weights = sets.sizes / sets.sizes.sum()
        centre = weights @ sets.means
        scale = np.sqrt(weights @ (sets.variances + (sets.means - centre) ** 2))
        kept = np.flatnonzero(scale > 1e-12 * np.abs(centre))
        if len(kept) == 0:
            raise ValueError("Every feature is constant over the training sets: nothing to learn.")
        if not standardise:
            return cls(kept, np.zeros(len(kept)), np.ones(len(kept)))
        return cls(kept, centre[kept], scale[kept])

    def points(self, points: np.ndarray) -> np.ndarray:
        return (points[..., self.kept] - self.centre) / self.scale

    def covariances(self, covariances: np.ndarray) -> np.ndarray:
        if len(self.kept) < covariances.shape[-1]:
            covariances = covariances[..., self.kept[:, None], self.kept]
        return covariances / np.outer(self.scale, self.scale)

    def class_moments(self, sets: Sets, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Scaled (covariances, means), each stacked by class."""
        pooled = (sets.pooled(codes == code) for code in range(codes.max() + 1))
        means, covariances = zip(*pooled, strict=True)
        return self.covariances(np.array(covariances)), self.points(np.array(means))
