"""The main directions in which training tiles vary: few enough for a window rule or a distance."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.mean_rule import balanced_mean

_AXES = 64
_TILES_PER_AXIS = 4  # at least; further axes would be those of single tiles


@dataclass(frozen=True)
class TileAxes:
    centre: np.ndarray
    unit: np.ndarray
    axes: np.ndarray  # (axes, width)

    @classmethod
    def fit(cls, tiles: np.ndarray, codes: np.ndarray) -> "TileAxes":
        from sklearn.utils.extmath import randomized_svd

        unit = tiles.std(axis=0) + 1e-6 * (tiles.std() or 1)
        count = max(min(_AXES, len(tiles) // _TILES_PER_AXIS, tiles.shape[1] // 2), 1)
        standard = (tiles - tiles.mean(axis=0)) / unit
        _, _, axes = randomized_svd(standard, count, n_iter=2, random_state=0)
        return cls(balanced_mean(tiles, codes), unit, axes)

    def along(self, tiles: np.ndarray) -> np.ndarray:
        return (tiles - self.centre) / self.unit @ self.axes.T

    def strangeness(self, tiles: np.ndarray) -> np.ndarray:
        """For each tile, the log of how far it lies from all that the axes can describe."""
        whole = np.square((tiles - self.centre) / self.unit).sum(axis=1)
        return np.log((whole - np.square(self.along(tiles)).sum(axis=1)).clip(0) + 1e-9) / 2
