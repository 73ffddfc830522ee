"""Sets of observations, with the moments that every set classifier needs computed once."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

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


SetsLike = Sets | Iterable[ArrayLike]


def column_names(item: object) -> list[object] | None:
    """Those of a DataFrame, unless they are only the default numbers."""
    names = list(getattr(item, "columns", []))
    return None if names == list(range(len(names))) else names


def _in_order(item: Any, columns: list[object] | None, place: str) -> Any:
    own = column_names(item)
    if columns is None or own is None or own == columns:
        return item
    if set(own) != set(columns) or len(own) != len(columns):
        raise ValueError(
            f"{place} has the columns {own} where {columns} are expected. Give all sets the same "
            "columns, in any order."
        )
    return item[columns]


def as_sets(
    sets: SetsLike, width: int | None = None, name: str = "set", columns: list[object] | None = None
) -> Sets:
    """Validate user input against the `width` expected. DataFrames are matched to `columns`."""
    if isinstance(sets, Sets) and width in (None, sets.width):
        return sets
    arrays = []
    for index, item in enumerate(sets.arrays if isinstance(sets, Sets) else sets):
        item = _in_order(item, columns, f"{name} {index}")
        try:
            array = np.asarray(item, dtype=float)
        except (TypeError, ValueError) as error:
            raise ValueError(f"{name} {index} is not a numeric array: {error}") from None
        if array.size == 0:
            raise ValueError(f"{name} {index} is empty. Every set needs at least one observation.")
        if array.ndim != 2:
            raise ValueError(
                f"{name} {index} has shape {array.shape}. Give each set as an (observations, "
                "features) array; a single observation x is x[None, :]."
            )
        width = width or array.shape[1]
        if array.shape[1] != width:
            raise ValueError(
                f"{name} {index} has {array.shape[1]} features where {width} are expected. "
                "All sets need the same width, with the features in the same order."
            )
        if not np.isfinite(array).all():
            row, column = np.argwhere(~np.isfinite(array))[0]
            raise ValueError(
                f"{name} {index} holds NaN or infinity at row {row}, feature {column}. "
                "Remove or impute it."
            )
        arrays.append(array)
    if not arrays:
        raise ValueError(f"No {name} was given: the list is empty.")
    return Sets(arrays)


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
