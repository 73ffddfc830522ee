"""A tissue as a set of tiles, each with an embedding."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from histoclips.archives import mapped_array, read_archive, write_archive
from histoclips.arrays import rows_by_value

_AT_ONCE = 4096
_REACH = 0.6  # of a side: half, and the thin rim that tiles may leave uncovered


def _in_blocks(rows: np.ndarray) -> list[np.ndarray]:
    return np.split(rows, range(_AT_ONCE, len(rows), _AT_ONCE))


@dataclass(frozen=True)
class Tiles:
    embeddings: np.ndarray  # a slide's stay on disk
    places: np.ndarray  # picture, x and y of the middle, as for nuclei; NaN where unknown
    sides: np.ndarray  # in the same pixels; 0 where unknown
    pieces: np.ndarray
    weights: np.ndarray  # how much tissue each stands for

    def __len__(self) -> int:
        return len(self.places)

    def mean(self, rows: np.ndarray | None = None) -> np.ndarray:
        """Of these tiles, or of all."""
        rows = np.arange(len(self)) if rows is None else rows
        sums = (self.weights[part] @ self.embeddings[part] for part in _in_blocks(rows))
        return sum(sums) / self.weights[rows].sum()

    def transformed(self, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        """The function's rows for all of them, without holding their embeddings at once."""
        parts = _in_blocks(np.arange(len(self)))
        return np.concatenate([function(self.embeddings[part]) for part in parts])

    def at(self, places: np.ndarray) -> np.ndarray:
        """For each place, the tile that holds it nearest its middle, or -1."""
        owners = np.full(len(places), -1)
        for image, own in rows_by_value(self.places[:, 0]).items():
            rows = np.flatnonzero((places[:, 0] == image) & ~np.isnan(places).any(axis=1))
            own = own[~np.isnan(self.places[own]).any(axis=1)]
            if len(own) and len(rows):
                apart, nearest = KDTree(self.places[own, 1:]).query(places[rows, 1:], p=np.inf)
                inside = apart <= _REACH * self.sides[own[nearest]]
                owners[rows[inside]] = own[nearest[inside]]
        return owners

    def save(self, path: Path) -> None:
        write_archive(path, {}, vars(self), compress=False)

    @classmethod
    def load(cls, path: Path) -> "Tiles":
        small = read_archive(path, [each.name for each in fields(cls)[1:]])[1]
        found = len(small["places"])
        return cls(mapped_array(path, "embeddings") if found else np.zeros((0, 0)), **small)
