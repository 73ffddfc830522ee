"""Tissues whose nuclei stay on disk until they are needed: a thousand slides fill gigabytes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.archives import read_archive
from histoclips.classifiers.sets import Sets
from histoclips.features.measured import Measured


class StoredMeasured(Measured):
    """Reads its values whenever they are asked for."""

    path: Path

    def __init__(self, path: Path) -> None:
        vars(self).update(read_archive(path, [])[0], arrays={}, path=path)

    @property
    def values(self) -> np.ndarray:  # type: ignore[override]
        return read_archive(self.path, ["values"])[1]["values"]


@dataclass(frozen=True)
class _ReadOnDemand(Sequence[np.ndarray]):
    readers: Sequence[Callable[[], np.ndarray]]

    def __len__(self) -> int:
        return len(self.readers)

    def __getitem__(self, index: Any) -> Any:
        return self.readers[index]()


@dataclass(eq=False)
class StoredSets(Sets):
    """Only the moments are held. An array is read again each time it is asked for."""

    arrays: _ReadOnDemand
    sizes: np.ndarray
    width: int
    means: np.ndarray
    variances: np.ndarray
    covariances: np.ndarray

    @classmethod
    def read(cls, readers: Sequence[Callable[[], np.ndarray]]) -> "StoredSets":
        return cls.joined([cls.moments_of(read()) for read in readers], readers)

    @staticmethod
    def moments_of(array: np.ndarray) -> tuple[np.ndarray, ...]:
        single = Sets([array])
        return single.sizes, single.means, single.variances, single.covariances

    @classmethod
    def joined(
        cls, moments: list[tuple[np.ndarray, ...]], readers: Sequence[Callable[[], np.ndarray]] = ()
    ) -> "StoredSets":
        sizes, means, variances, covariances = map(np.concatenate, zip(*moments, strict=True))
        return cls(_ReadOnDemand(readers), sizes, means.shape[1], means, variances, covariances)

    def take(self, index: np.ndarray) -> "StoredSets":
        if index.dtype == bool and index.all():
            return self
        arrays = _ReadOnDemand([self.arrays.readers[i] for i in np.arange(len(self))[index]])
        moments = (each[index] for each in (self.means, self.variances, self.covariances))
        return StoredSets(arrays, self.sizes[index], self.width, *moments)
