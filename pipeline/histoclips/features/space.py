"""What every representation is to the rest of the program, and several of them joined."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Self

import numpy as np

from histoclips.cohort.config import Config
from histoclips.features.catalogue import Feature
from histoclips.features.measured import Measured

if TYPE_CHECKING:
    from histoclips.features.image_nuclei import ImageNuclei
    from histoclips.formats.tables.reading import FeatureTable

_LOG_FLOOR = 1e-6


class Space:
    """A fitted representation: a frozen dataclass, whose fields are stored in the model."""

    name: ClassVar[str]  # in the config, and of its array in a measured tissue
    learned: ClassVar[bool] = False  # from the tissues' values, and so fitted in each fold

    @staticmethod
    def of_images(nuclei: "ImageNuclei") -> np.ndarray | None:
        """What to store for a segmented tissue, with a row for each nucleus."""
        return None

    @staticmethod
    def of_table(table: "FeatureTable") -> np.ndarray | None:
        return None

    @classmethod
    def fit(cls, tissues: list[Measured], config: Config) -> Self:
        raise NotImplementedError

    def matrix(self, tissue: Measured) -> np.ndarray:
        """A row for each nucleus and a column for each of `features`, in their own units."""
        raise NotImplementedError

    def features(self) -> list[Feature]:
        raise NotImplementedError

    def words(self) -> str:
        """Completes "Each nucleus was described by ..."."""
        raise NotImplementedError

    def aligned_with(self, other: Self) -> Self:
        """For one that is learned: turned so that its features mean what those of `other` do."""
        return self

    def columns(self) -> list[str]:
        """The columns of a table that it needs."""
        return []

    def picture(self, feature: int) -> np.ndarray | None:
        """A grey image from -1 to 1 that shows what the feature stands for."""
        return None


@dataclass(frozen=True)
class Centring:
    """By feature: what brings another laboratory's values to those of the training one."""

    factors: np.ndarray
    shifts: np.ndarray


@dataclass(frozen=True)
class JoinedSpace:
    parts: dict[str, Space]
    centring: Centring | None = None

    @cached_property
    def features(self) -> list[Feature]:
        return [feature for part in self.parts.values() for feature in part.features()]

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    def columns(self) -> list[str]:
        return [column for part in self.parts.values() for column in part.columns()]

    def picture(self, feature: int) -> np.ndarray | None:
        owners = [(part, k) for part in self.parts.values() for k in range(len(part.features()))]
        part, own = owners[feature]
        return part.picture(own)

    def matrix(self, tissue: Measured) -> np.ndarray:
        return np.hstack([part.matrix(tissue) for part in self.parts.values()], dtype=float)

    def read(self, tissue: Measured) -> tuple[np.ndarray, np.ndarray]:
        """What classifiers see, and the nuclei that it is of: those without a missing value."""
        values = self.matrix(tissue)
        rows = np.flatnonzero(~np.isnan(values).any(axis=1))
        values, logged = values[rows], [feature.skewed for feature in self.features]
        values[:, logged] = np.log(np.maximum(values[:, logged], _LOG_FLOOR))
        if self.centring:
            values = values * self.centring.factors + self.centring.shifts
        return values, rows
