"""The `morphometry` representation: the 48 named features of images, or a table's own columns."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import Self

import numpy as np

from histoclips.cohort.config import Config
from histoclips.cohort.tabular import column_key
from histoclips.errors import InputError, listing
from histoclips.features.catalogue import BY_NAME, Feature
from histoclips.features.measured import PLACES, Measured
from histoclips.features.space import Space

_MOST_MISSING = 0.2
_FEWEST_IN_AN_IMAGE = 5  # rows on average; with fewer, the names are of crops or tiles
_THEMES = {
    "crowding": r"neighbo|delaunay|nearby",
    "staining": r"intensity|\bod\b|ha?ematoxylin|eosin|dab\b|texture|haralick|granular",
    "outline": r"circular|eccentric|solid|round|compact|formfactor|extent|zernike|aspect|convex",
    "size": r"area|perimeter|caliper|diameter|axis|feret|radius|length|width",
}


def _column_feature(name: str) -> Feature:
    themes = (theme for theme, words in _THEMES.items() if re.search(words, name, re.IGNORECASE))
    return Feature(name, name, next(themes, "other measurements"))


def _varies_within_an_image(tissue: Measured) -> np.ndarray:
    """A number that all of an image's nuclei share, such as a grade or a time, describes none of
    them, and may be the label itself."""
    images = tissue.array(PLACES)[:, 0] if tissue.has(PLACES) else np.zeros(len(tissue.values))
    if len(images) < _FEWEST_IN_AN_IMAGE * len(np.unique(images)):
        images = np.zeros(len(images))
    parts = (tissue.values[images == image] for image in np.unique(images))
    return np.any([np.fmax.reduce(part) > np.fmin.reduce(part) for part in parts], axis=0)


def shared_columns(tissues: list[Measured]) -> list[str]:
    """The columns that are filled in every tissue, odd tables aside."""
    filled: list[dict[str, str]] = []
    varying: set[str] = set()
    for tissue in tissues:
        values, keys = tissue.values, list(map(column_key, tissue.names))
        complete = np.isnan(values).mean(axis=0) <= _MOST_MISSING
        filled.append({keys[j]: tissue.names[j] for j in np.flatnonzero(complete)})
        if not varying.issuperset(keys):
            varying |= {keys[j] for j in np.flatnonzero(_varies_within_an_image(tissue))}
    counts = Counter(key for columns in filled for key in columns)
    usual = {key for key, count in counts.items() if count > len(tissues) / 2}
    alike = [columns for columns in filled if len(usual & set(columns)) > len(usual) / 2]
    names = [n for key, n in alike[0].items() if all(key in c for c in alike)] if alike else []
    names = [name for name in names if column_key(name) in varying or not varying]
    if not names:
        raise InputError("The tables share no filled measurement column. Export them alike.")
    return names


def named_columns(tissue: Measured, names: list[str]) -> np.ndarray:
    if tissue.names == names:
        return tissue.values
    position = {column_key(name): j for j, name in enumerate(tissue.names)}
    if absent := [name for name in names if column_key(name) not in position]:
        raise InputError(
            f"The table lacks the column {listing(absent)}. Export the same measurements as "
            "for training."
        )
    return tissue.values[:, [position[column_key(name)] for name in names]]


@dataclass(frozen=True)
class NamedFeatures(Space):
    names: list[str]
    own: bool  # measured here, and not a table's

    name = "morphometry"

    @classmethod
    def fit(cls, tissues: list[Measured], config: Config) -> Self:
        own = config.input != "table"
        return cls(list(BY_NAME) if own else shared_columns(tissues), own)

    def matrix(self, tissue: Measured) -> np.ndarray:
        return named_columns(tissue, self.names)

    def features(self) -> list[Feature]:
        return [BY_NAME[name] if self.own else _column_feature(name) for name in self.names]

    def words(self) -> str:
        kind = "shape, intensity and chromatin-texture features" if self.own else "numeric columns"
        return f"{len(self.names)} {kind}"

    def columns(self) -> list[str]:
        return [] if self.own else self.names
