"""The `neighbourhood` representation, measured before any nucleus is left out."""

from collections import Counter
from dataclasses import dataclass
from typing import TYPE_CHECKING, Self

import numpy as np

from histoclips.cohort.config import Config
from histoclips.errors import InputError, Mismatch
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
    unit: str | None = None  # of its positions; "" if unstated, and None if that was not recorded
    microns: float | None = None  # the length of that unit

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
        if config.input != "table":
            return cls(False)
        units = Counter((t.position_unit or "", t.position_microns) for t in tissues)
        return cls(True, *units.most_common(1)[0][0])

    def _stretch(self, tissue: Measured) -> float:
        """From the unit of its positions to that of the training tables."""
        if self.microns and tissue.position_microns:
            return tissue.position_microns / self.microns
        if self.unit in (None, tissue.position_unit or ""):
            return 1
        own, usual = (unit or "no stated unit" for unit in (tissue.position_unit, self.unit))
        convertible = self.microns and tissue.position_unit
        remedy = "give microns_per_pixel in the sheet" if convertible else "name the columns alike"
        raise Mismatch(
            "other_position_unit",
            f"Its positions are in {own}, and the training tables' in {usual}. Export them in "
            f"the same unit, or {remedy}.",
        )

    def matrix(self, tissue: Measured) -> np.ndarray:
        if not tissue.has(self.name):
            raise InputError(
                "The table lacks the nuclei's positions, which 'neighbourhood' needs. Export "
                "columns such as 'Centroid X' and 'Centroid Y' too."
            )
        if (stretch := self._stretch(tissue)) == 1:
            return tissue.array(self.name)
        return tissue.array(self.name) * stretch ** np.array([f.length_power for f in SPACING])

    def features(self) -> list[Feature]:
        # A table's positions are in a unit of its own.
        bare = [feature._replace(length_power=0) for feature in SPACING]
        return bare if self.centres_only else NEIGHBOURHOOD

    def words(self) -> str:
        between = "" if self.centres_only else " and of the tissue between them"
        return f"{len(self.features())} features of how it lies among the others{between}"
