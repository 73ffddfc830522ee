"""The `pca` representation: principal components of the nuclei's pictures, or of a wide table."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from histoclips.cohort.config import Config
from histoclips.features.catalogue import Feature
from histoclips.features.measured import Measured
from histoclips.features.named import named_columns, shared_columns
from histoclips.features.space import Space

if TYPE_CHECKING:
    from histoclips.features.image_nuclei import ImageNuclei

_ENTRIES, _NUCLEI = 40_000_000, 5000  # bound the sample that it is fitted on
_ROWS_AT_ONCE = 256


@dataclass(frozen=True)
class PrincipalComponents(Space):
    mean: np.ndarray
    components: np.ndarray  # (components, pixels or columns)
    explained: np.ndarray  # each component's share of the variance
    table_columns: list[str] | None = None

    name = "pca"
    learned = True

    @staticmethod
    def of_images(nuclei: "ImageNuclei") -> np.ndarray:
        from histoclips.features.canvas import upright_canvas

        side, zooms = nuclei.scale.canvas_side, nuclei.scale.canvas_zoom / nuclei.stretch
        canvases = np.empty((len(zooms), side * side), np.float16)
        patches = (patch for chromatin in nuclei.chromatin for patch in chromatin.patches())
        for canvas, patch, zoom in zip(canvases, patches, zooms, strict=True):
            canvas[:] = upright_canvas(*patch, side, zoom).ravel()
        return canvases

    @classmethod
    def fit(cls, tissues: list[Measured], config: Config) -> Self:
        """Large cohorts give a seeded sample, equal from each tissue."""
        from sklearn.decomposition import PCA

        columns = shared_columns(tissues) if config.input == "table" else None
        rng, sample = np.random.default_rng(config.seed), []
        for tissue in tissues:
            rows = named_columns(tissue, columns) if columns else tissue.array(cls.name)
            rows = rows[~np.isnan(rows).any(axis=1)] if columns else rows
            budget = min(_NUCLEI, _ENTRIES // rows.shape[1])
            chosen = rng.permutation(len(rows))[: max(1, budget // len(tissues))]
            sample.append(rows[np.sort(chosen)])
        x = np.vstack(sample, dtype=float if columns else np.float32)
        # Pixels share a unit, and a table's columns need not.
        units = np.where(np.ptp(x, axis=0) > 0, x.std(axis=0), 1) if columns else np.float32(1)
        x /= units
        count = min(config.pca.components, len(x) - 1, x.shape[1])
        pca = PCA(count, copy=False, random_state=config.seed).fit(x)
        return cls(
            pca.mean_ * units, pca.components_ / units, pca.explained_variance_ratio_, columns
        )

    def aligned_with(self, other: Self) -> Self:
        """By the rotation of its own components that comes closest."""
        own = self.components
        if self.table_columns and other.table_columns:  # fewer tissues may share other columns
            by_name = dict(zip(self.table_columns, own.T, strict=True))
            own = np.column_stack([by_name.get(n, 0 * own[:, 0]) for n in other.table_columns])
        left, _, right = np.linalg.svd(other.components @ np.linalg.pinv(own), full_matrices=False)
        return replace(other, components=left @ right @ own)

    def matrix(self, tissue: Measured) -> np.ndarray:
        columns = self.table_columns
        rows = named_columns(tissue, columns) if columns else tissue.array(self.name)
        blocks = (
            rows[start : start + _ROWS_AT_ONCE] for start in range(0, len(rows), _ROWS_AT_ONCE)
        )
        return np.vstack([(block - self.mean) @ self.components.T for block in blocks], dtype=float)

    def features(self) -> list[Feature]:
        names = (f"PC{k + 1}" for k in range(len(self.components)))
        return [Feature(name, name, "appearance") for name in names]

    def words(self) -> str:
        width, side = len(self.mean), math.isqrt(len(self.mean))
        canvas = f"its picture, masked, centred and turned upright on a {side} × {side} canvas"
        source = f"{width} standardised columns" if self.table_columns else canvas
        share = f"{self.explained.sum():.0%} of the variance"
        return f"{len(self.components)} principal components ({share}) of {source}"

    def columns(self) -> list[str]:
        return self.table_columns or []

    def picture(self, feature: int) -> np.ndarray | None:
        component, side = self.components[feature], math.isqrt(len(self.mean))
        return (
            None
            if self.table_columns
            else component.reshape(side, side) / (np.abs(component).max() or 1)
        )
