"""Sets of observations, with the moments that every set classifier needs computed once."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

_CHUNK_ENTRIES = 20_000_000


class Sets:
    """A list of (m_i, p) arrays."""

    derived: tuple[object, np.ndarray] | None = None  # the last costly statistic, and its maker

    def __init__(self, arrays: Sequence[np.ndarray]) -> None:
        self.arrays = arrays
        self.sizes = np.array([len(array) for array in arrays])
        self.width = arrays[0].shape[1]

    def __len__(self) -> int:
        return len(self.arrays)

    @cached_property
    def means(self) -> np.ndarray:
        return np.array([array.mean(axis=0) for array in self.arrays])

    @cached_property
    def variances(self) -> np.ndarray:
        return np.array([array.var(axis=0) for array in self.arrays])

    @cached_property
    def covariances(self) -> np.ndarray:
        """With divisor m, as in the paper."""
        covariances = np.empty((len(self), self.width, self.width))
        for array, mean, covariance in zip(self.arrays, self.means, covariances, strict=True):
            centred = array - mean
            covariance[:] = centred.T @ centred / len(array)
        return covariances

    def take(self, index: np.ndarray) -> "Sets":
        """A subset that inherits the moments already computed."""
        if index.dtype == bool and index.all():
            return self
        subset = Sets([self.arrays[i] for i in np.arange(len(self))[index]])
        for name in ("means", "variances", "covariances"):
            if name in self.__dict__:
                subset.__dict__[name] = self.__dict__[name][index]
        return subset

    def chunks(self) -> Iterator["Sets"]:
        """Consecutive subsets whose covariances fit in modest memory."""
        step = max(1, _CHUNK_ENTRIES // self.width**2)
        if len(self) <= step:
            yield self
        else:
            for start in range(0, len(self), step):
                yield self.take(np.arange(start, min(start + step, len(self))))

    def pooled(self, members: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Mean and covariance of all observations in the sets that the mask `members` marks."""
        weights = self.sizes * members / self.sizes[members].sum()
        mean = weights @ self.means
        offsets = self.means - mean
        return mean, np.tensordot(weights, self.covariances, 1) + (offsets.T * weights) @ offsets
