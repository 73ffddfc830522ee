"""Small, overlapping windows of neighbouring nuclei, none of which reaches from piece to piece."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from histoclips.arrays import rows_by_value

WINDOW_NUCLEI = 50  # about one gland; chosen on the public cohorts, where 30 and 60 do as well
WINDOW_TILES = 16  # of a bag: about half a millimetre across
FEWEST_NUCLEI = 15
_LARGEST_CORE = 0.35  # of a window; cores part the tissue, so a nucleus is in about four windows
_SURROUNDING = 12  # windows, which together hold about 200 nuclei
_AT_ONCE = 2000  # windows
_LEAST_VARIANCE = 0.05
_IMAGES_APART = 1e9


def side_by_side(places: np.ndarray) -> np.ndarray:
    """Places as if in one image, in which those of different images lie far apart."""
    return places + np.outer(places[:, 0], [0, _IMAGES_APART, 0])


def _cores(rows: np.ndarray, points: np.ndarray, most: float) -> Iterator[np.ndarray]:
    """Halves along the longer side, so that neighbours in the result are neighbours in space."""
    if len(rows) <= most:
        yield rows
        return
    own = points[rows]
    along = rows[np.argsort(own[:, np.ptp(own, axis=0).argmax()], kind="stable")]
    yield from _cores(along[: len(rows) // 2], points, most)
    yield from _cores(along[len(rows) // 2 :], points, most)


def _averaging(members: list[np.ndarray], columns: int) -> sparse.csr_array:
    """Each of `members` has a row of column numbers for each row of the result."""
    sizes = np.concatenate([np.full(len(each), each.shape[1]) for each in members])
    indices = np.concatenate([each.ravel() for each in members], dtype=np.int32)
    weights = np.repeat(np.float32(1) / sizes.astype(np.float32), sizes)
    return sparse.csr_array((weights, indices, np.append(0, sizes.cumsum())), (len(sizes), columns))


def _nearest(points: np.ndarray, centres: np.ndarray, count: int) -> np.ndarray:
    return KDTree(points).query(centres, min(count, len(points)))[1].reshape(len(centres), -1)


@dataclass(frozen=True)
class Windows:
    means: sparse.csr_array  # (windows, nuclei): averages over each window's nuclei
    surroundings: sparse.csr_array  # (windows, windows): averages over those around each
    pieces: np.ndarray  # by window

    @classmethod
    def of(
        cls, places: np.ndarray, pieces: np.ndarray, usable: np.ndarray, size: int = WINDOW_NUCLEI
    ) -> "Windows":
        """Nuclei without positions make one window a piece, and a tissue of crumbs one in all."""
        points, rows = places[:, 1:], np.flatnonzero(usable)
        unplaced = np.isnan(points[rows]).any(axis=1)
        groups = [rows[own] for own in rows_by_value(2 * pieces[rows] + unplaced).values()]
        members: list[np.ndarray] = []
        around, first = [], 0
        for own in [group for group in groups if len(group) >= FEWEST_NUCLEI] or [rows]:
            if len(own) <= size or np.isnan(points[own]).any() or np.ptp(pieces[own]):
                members.append(own[None])
                around.append(np.array([[first]]))
            else:
                cores = _cores(own, points, _LARGEST_CORE * size)
                centres = np.array([points[core].mean(axis=0) for core in cores])
                members.append(own[_nearest(points[own], centres, size)].astype(np.int32))
                around.append(first + _nearest(centres, centres, _SURROUNDING))
            first += len(members[-1])
        owners = np.concatenate([pieces[each[:, 0]] for each in members])
        return cls(_averaging(members, len(places)), _averaging(around, first), owners)

    def __len__(self) -> int:
        return len(self.pieces)

    def blocks(self, step: int = _AT_ONCE) -> Iterator[tuple[np.ndarray, sparse.csr_array]]:
        """A few windows at a time: the nuclei in them, and `means` for those nuclei alone."""
        for first in range(0, len(self), step):
            block = self.means[first : first + step]
            rows, columns = np.unique(block.indices, return_inverse=True)
            shape = block.shape[0], len(rows)
            yield rows, sparse.csr_array((block.data, columns, block.indptr), shape)

    @cached_property
    def _cover(self) -> np.ndarray:
        return self.means.T @ np.ones(len(self))

    def covered(self) -> np.ndarray:
        return self._cover > 0

    def at_nuclei(self, values: np.ndarray) -> np.ndarray:
        """For each nucleus the mean of its windows' values, or NaN if it lies in none."""
        return self.means.T @ values / np.where(self.covered(), self._cover, np.nan)


def window_statistics(means: sparse.csr_array, vectors: np.ndarray) -> np.ndarray:
    """Each feature's mean, and then its log deviation."""
    centre = means @ vectors
    variance = (means @ vectors**2 - centre**2).clip(0)
    return np.hstack([centre, np.log(variance + _LEAST_VARIANCE) / 2], dtype=np.float32)
