"""The `neighbourhood` representation, measured before any nucleus is left out."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from histoclips.cohort.config import Config
from histoclips.errors import InputError
from histoclips.features.catalogue import Feature
from histoclips.features.measured import Measured
from histoclips.features.pattern import (
    COMPANY,
    REACH,
    SPACING,
    Neighbours,
    pattern_features,
    point_features,
)
from histoclips.features.space import Space
from histoclips.features.stroma import AROUND, stroma_features

if TYPE_CHECKING:
    from histoclips.features.image_nuclei import ImageNuclei
    from histoclips.formats.tables.reading import FeatureTable
    from histoclips.nuclei.windows import Window

NEIGHBOURHOOD = SPACING + COMPANY + AROUND
_PIXEL_VARIANCE = 1 / 12


def _moments(labels: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each label's area, centre x + iy, and axis: the doubled angle, sized by elongation."""
    from histoclips.features.stroma_kernels import label_sums  # tables have no need of Numba

    areas, *sums = label_sums(np.ascontiguousarray(labels, np.int32), count).T
    mean_x, mean_y, xx, yy, xy = sums / np.maximum(areas, 1)
    xx, yy, xy = xx - mean_x**2, yy - mean_y**2, xy - mean_x * mean_y
    axes = (xx - yy + 2j * xy) / (xx + yy + 2 * _PIXEL_VARIANCE)
    return areas, mean_x + 0.5 + 1j * (mean_y + 0.5), axes


def describe_surroundings(window: "Window") -> np.ndarray:
    """A row for each label, with lengths in the window's pixels."""
    table = np.full((window.count, len(NEIGHBOURHOOD)), np.nan, np.float32)
    areas, places, axes = _moments(window.labels, window.count)
    if (shown := areas > 0).any():
        areas, places, axes = areas[shown], places[shown], axes[shown]
        visible = (
            np.broadcast_to(True, window.box.shape) if window.hidden is None else ~window.hidden
        )
        neighbours = Neighbours.of(places, REACH * window.diameter)
        pattern = pattern_features(neighbours, visible, (areas, axes))
        table[shown] = np.hstack([pattern, stroma_features(window, places, axes)])
    return table


@dataclass(frozen=True)
class Neighbourhood(Space):
    centres_only: bool  # as in a table

    name = "neighbourhood"

    @staticmethod
    def of_images(nuclei: "ImageNuclei") -> np.ndarray | None:
        if (table := nuclei.segmented.surroundings()) is None:
            return None
        powers = np.array([feature.length_power for feature in NEIGHBOURHOOD])
        return (table * nuclei.pixel_sizes[:, None] ** powers).astype(np.float32)

    @staticmethod
    def of_table(table: "FeatureTable") -> np.ndarray | None:
        if table.centres is None:
            return None
        features = np.full((len(table.centres), len(SPACING)), np.nan)
        placed = ~np.isnan(table.centres).any(axis=1)
        for image in np.unique(table.images[placed]):
            own = placed & (table.images == image)
            features[own] = point_features(table.centres[own])
        return features

    @classmethod
    def fit(cls, tissues: list[Measured], config: Config) -> Self:
        return cls(config.input == "table")

    def matrix(self, tissue: Measured) -> np.ndarray:
        if not tissue.has(self.name):
            raise InputError(
                "The table lacks the nuclei's positions, which 'neighbourhood' needs. Export "
                "columns such as 'Centroid X' and 'Centroid Y' too."
            )
        return tissue.array(self.name)

    def features(self) -> list[Feature]:
        # A table's positions are in a unit of its own.
        bare = [feature._replace(length_power=0) for feature in SPACING]
        return bare if self.centres_only else NEIGHBOURHOOD

    def words(self) -> str:
        between = "" if self.centres_only else " and of the tissue between them"
        return f"{len(self.features())} features of how it lies among the others{between}"
