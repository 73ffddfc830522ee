"""A linear rule on each set's mean, for embeddings, whose covariance is too wide to estimate."""

from dataclasses import dataclass, replace

import numpy as np

from histoclips.classifiers.dependence import numbered
from histoclips.classifiers.pairs import class_pairs

RIDGES = np.array([0.1, 0.3, 1, 3, 10])
# What sets groups apart within a class is staining and scanner, so it counts this many times more.
_STEERING = 3
_CONSTANT = 1e30  # the unit of a column that does not vary, which then has no say


def balanced_mean(values: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """With each class counting alike, so that it does not depend on their shares."""
    return np.mean([values[codes == code].mean(axis=0) for code in np.unique(codes)], axis=0)


def _length(standard: np.ndarray) -> np.ndarray:
    return np.sqrt((standard**2).mean(axis=-1, keepdims=True)) + 1e-9


def _scatter(residuals: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """A factor of the within-class covariance, with the groups' own offsets stressed."""
    units = numbered(groups)
    sizes, sums = np.bincount(units), np.zeros((units.max() + 1, residuals.shape[1]))
    np.add.at(sums, units, residuals)
    offsets = sums * (np.sqrt(_STEERING * (sizes - 1)) / sizes)[:, None]
    return np.vstack([residuals, offsets[sizes > 1]]) / np.sqrt(len(residuals))


@dataclass(frozen=True)
class MeanRule:
    """Ridge discriminant analysis of the standardised mean's direction. Its length is left out, or
    a tissue would be the more surely called the stranger it is.
    """

    centre: np.ndarray
    unit: np.ndarray
    weights: np.ndarray  # (pairs, width)
    intercepts: np.ndarray

    @classmethod
    def path(cls, means: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> list["MeanRule"]:
        """For each of RIDGES. Each puts the two classes of a pair two apart."""
        centre, deviations = balanced_mean(means, codes), means.std(axis=0)
        unit = np.where(deviations > 1e-9, deviations, _CONSTANT)
        points = (means - centre) / unit
        points /= _length(points)
        centres = np.array([points[codes == code].mean(axis=0) for code in range(codes.max() + 1)])
        first, second = (centres[[*side]] for side in zip(*class_pairs(len(centres)), strict=True))
        _, values, axes = np.linalg.svd(_scatter(points - centres[codes], groups), False)
        gaps, rules = second - first, []
        for ridge in RIDGES * np.sqrt(max(means.shape[1] / len(means), 1)):
            weights = gaps - (gaps @ axes.T * (values**2 / (values**2 + ridge))) @ axes
            weights *= 2 / np.maximum((weights * gaps).sum(axis=1, keepdims=True), 1e-12)
            rules.append(cls(centre, unit, weights, -(weights * (first + second) / 2).sum(axis=1)))
        return rules

    def scores(self, means: np.ndarray) -> np.ndarray:
        """(sets, pairs)"""
        standard = (means - self.centre) / self.unit
        return standard / _length(standard) @ self.weights.T + self.intercepts

    def pulls(self, members: np.ndarray, mean: np.ndarray) -> np.ndarray:
        """(members, pairs), which average to the score of their `mean`."""
        weights = self.weights / self.unit / _length((mean - self.centre) / self.unit)
        return members @ weights.T - weights @ self.centre + self.intercepts

    def rescaled(self, factors: np.ndarray, shifts: np.ndarray) -> "MeanRule":
        weights, intercepts = factors[:, None] * self.weights, factors * self.intercepts + shifts
        return replace(self, weights=weights, intercepts=intercepts)
