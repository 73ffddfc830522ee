"""The vectors that classifiers see: named features, or principal components of the canvases."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from histoclips.cohort.tabular import column_key
from histoclips.errors import InputError, listing
from histoclips.features.catalogue import BY_NAME
from histoclips.features.measured import Measured

_PCA_ENTRIES = 40_000_000  # bounds the sample of canvases that PCA is fitted on
_PCA_NUCLEI = 5000
_MOST_MISSING = 0.2
_LOG_FLOOR = 1e-6


@dataclass(frozen=True)
class NamedFeatures:
    names: list[str]
    logged: np.ndarray

    @classmethod
    def fit(cls, tissues: list[Measured], *, own_features: bool) -> "NamedFeatures":
        """For tables: the columns that are filled in every tissue, odd tables aside."""
        if own_features:
            return cls(list(BY_NAME), np.array([feature.skewed for feature in BY_NAME.values()]))
        filled = [
            {
                column_key(name): name
                for name, share in zip(t.names, np.isnan(t.values).mean(axis=0), strict=True)
                if share <= _MOST_MISSING
            }
            for t in tissues
        ]
        counts = Counter(key for columns in filled for key in columns)
        usual = {key for key, count in counts.items() if count > len(tissues) / 2}
        alike = [columns for columns in filled if len(usual & set(columns)) > len(usual) / 2]
        names = [n for key, n in alike[0].items() if all(key in c for c in alike)] if alike else []
        # A number that all nuclei of a tissue share, such as a grade, describes no nucleus and
        # may be the label itself.
        varying = {
            column_key(name)
            for t in tissues
            for name, column in zip(t.names, t.values.T, strict=True)
            if np.fmax.reduce(column) > np.fmin.reduce(column)
        }
        names = [name for name in names if column_key(name) in varying or not varying]
        if not names:
            raise InputError("The tables share no filled measurement column. Export them alike.")
        return cls(names, np.zeros(len(names), bool))

    def unused(self, tissue: Measured) -> list[str]:
        used = set(map(column_key, self.names))
        return [name for name in tissue.names if column_key(name) not in used]

    def vectors(self, tissue: Measured) -> np.ndarray:
        """The chosen columns, without rows that lack a value."""
        position = {column_key(name): j for j, name in enumerate(tissue.names)}
        if absent := [name for name in self.names if column_key(name) not in position]:
            raise InputError(
                f"The table lacks the column {listing(absent)}. Export the same measurements as "
                "for training."
            )
        values = tissue.values[:, [position[column_key(name)] for name in self.names]]
        values = values[~np.isnan(values).any(axis=1)]
        values[:, self.logged] = np.log(np.maximum(values[:, self.logged], _LOG_FLOOR))
        return values


@dataclass(frozen=True)
class PrincipalComponents:
    mean: np.ndarray
    components: np.ndarray  # (components, pixels)
    explained: np.ndarray  # each component's share of the variance

    @property
    def names(self) -> list[str]:
        return [f"PC{k + 1}" for k in range(len(self.components))]

    @classmethod
    def fit(cls, tissues: list[Measured], count: int, seed: int) -> "PrincipalComponents":
        """Large cohorts give a seeded sample, equal from each tissue."""
        from sklearn.decomposition import PCA

        rng, sample = np.random.default_rng(seed), []
        for tissue in tissues:
            canvases = tissue.canvases()
            budget = min(_PCA_NUCLEI, _PCA_ENTRIES // canvases.shape[1])
            chosen = rng.permutation(len(canvases))[: max(1, budget // len(tissues))]
            sample.append(canvases[np.sort(chosen)])
        x = np.vstack(sample, dtype=np.float32)
        pca = PCA(min(count, len(x) - 1, x.shape[1]), copy=False, random_state=seed).fit(x)
        return cls(pca.mean_, pca.components_, pca.explained_variance_ratio_)

    def vectors(self, tissue: Measured) -> np.ndarray:
        canvases = tissue.canvases()
        blocks = [canvases[start : start + 256] for start in range(0, len(canvases), 256)]
        return np.vstack([(b - self.mean) @ self.components.T for b in blocks], dtype=float)


Space = NamedFeatures | PrincipalComponents
