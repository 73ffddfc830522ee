"""Bounded influence: no small share of a set's observations can move its score far."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from histoclips.classifiers.sets import Sets

_KNOTS = 41
_BOUND = 2.6  # in normal scores, which is about the outermost half percent
_SAMPLE = 30_000
_RIDGE = 0.1  # so that features which nearly repeat each other do not decide what is far
_USUAL_SHARE, _MARGIN = 0.995, 1.1
# More than this share is no stray object but another kind of tissue, which flags are for.
_MOST_LEFT_OUT = 0.1
_FEWEST_TO_COMPARE = 30


class Guarded(NamedTuple):
    vectors: np.ndarray  # of the observations that are kept
    kept: np.ndarray
    far_share: float  # whether left out or not


def _spaced(array: np.ndarray, count: int) -> np.ndarray:
    return array[((np.arange(count) + 0.5) / count * len(array)).astype(int)]


@dataclass(frozen=True)
class Guard:
    """Maps each feature to its bounded normal score, and leaves out far observations."""

    knots: np.ndarray  # (features, knots): quantiles of the training observations
    scores: np.ndarray  # their normal scores
    centre: np.ndarray
    whitening: np.ndarray
    limit: float  # of the squared Mahalanobis distance
    median: float  # of that distance

    @classmethod
    def fit(cls, arrays: Iterable[np.ndarray], count: int) -> "Guard":
        """From `count` sets. Each has the same say, whatever its size."""
        most = max(_SAMPLE // count, 1)
        thinned = [_spaced(array, min(most, len(array))) for array in arrays]
        typical = int(np.median([len(array) for array in thinned]))
        sample = np.vstack([_spaced(array, typical) for array in thinned])
        even = np.linspace(-_BOUND, _BOUND, _KNOTS)
        knots = np.quantile(sample, ndtr(even), axis=0).T
        tied = knots[:, :, None] == knots[:, None]
        highest, lowest = (tied * ndtr(even)).max(axis=2), 1 - (tied * ndtr(-even)).max(axis=2)
        scores = ndtri((highest + lowest) / 2)
        ranked = cls(knots, scores, np.zeros(0), np.zeros(0), np.inf, 1).ranked(sample)
        centre = ranked.mean(axis=0)
        covariance = (ranked - centre).T @ (ranked - centre) / len(ranked)
        values, vectors = np.linalg.eigh(covariance)
        whitening = vectors / np.sqrt(values + _RIDGE)
        distances = np.square((ranked - centre) @ whitening).sum(axis=1)
        return cls(
            knots,
            scores,
            centre,
            whitening,
            _MARGIN * np.quantile(distances, _USUAL_SHARE),
            max(float(np.median(distances)), 1e-9),
        )

    def ranked(self, observations: np.ndarray) -> np.ndarray:
        columns = zip(np.ascontiguousarray(observations.T), self.knots, self.scores, strict=True)
        return np.array([np.interp(*column) for column in columns]).T

    def is_far(self, ranked: np.ndarray) -> np.ndarray:
        return np.square((ranked - self.centre) @ self.whitening).sum(axis=1) > self.limit

    def _among_its_own(self, whitened: np.ndarray) -> np.ndarray:
        """Distances within the set, on the scale of the others: a set can be narrow in a direction
        in which the training observations together are wide.
        """
        m, p = whitened.shape
        centred = whitened - whitened.mean(axis=0)
        covariance = (centred.T @ centred + p * np.eye(p)) / (m + p)
        distances = np.einsum("ij,ij->i", centred @ np.linalg.inv(covariance), centred)
        return distances * self.median / max(np.median(distances), 1e-9)

    def apply(self, observations: np.ndarray) -> Guarded:
        ranked = self.ranked(observations)
        whitened = (ranked - self.centre) @ self.whitening
        # A value far past the last knot is bounded like a slightly high one, but counts here.
        low, high = self.knots[:, 0], self.knots[:, -1]
        beyond = observations - observations.clip(low, high)
        beyond.clip(-1e100, 1e100, out=beyond)
        beyond *= 2 * _BOUND / np.where(high > low, high - low, np.inf)
        distances = np.einsum("ij,ij->i", whitened, whitened)
        distances += np.einsum("ij,ij->i", beyond, beyond)
        far_share = float((distances > self.limit).mean())
        if len(distances) >= _FEWEST_TO_COMPARE:
            distances = np.maximum(distances, self._among_its_own(whitened))
        most = int(np.ceil(_MOST_LEFT_OUT * len(distances))) if len(distances) > 4 else 0
        kept = distances <= max(self.limit, np.sort(distances)[-1 - most])
        return Guarded(ranked[kept], kept, far_share)

    def sets(self, sets: Sets) -> Sets:
        return Sets([self.apply(array).vectors for array in sets.arrays])
