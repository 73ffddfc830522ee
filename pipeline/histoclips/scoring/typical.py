"""What the training tissues look like: the baseline against which a tissue is explained."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.pairs import class_pairs
from histoclips.classifiers.sets import Sets
from histoclips.features.catalogue import Feature

RANGE = (0.1, 0.5, 0.9)
_VARIED_SIZE = "variation in size"


def describe(sets: Sets) -> np.ndarray:
    """(sets, p + 1, p) like `Blend.terms`: means, then deviations and correlations."""
    deviations = np.sqrt(sets.variances)
    safe = np.where(deviations > 0, deviations, 1)
    pairs = sets.covariances / safe[:, :, None] / safe[:, None]
    pairs[:, np.arange(sets.width), np.arange(sets.width)] = deviations
    return np.concatenate([sets.means[:, None], pairs], axis=1)


@dataclass(frozen=True)
class Themes:
    """A handful of findings, among which all terms of a score are shared out."""

    names: list[str]
    of_mean: np.ndarray  # by feature: the theme of its typical value
    of_spread: np.ndarray  # and of its variation

    @classmethod
    def of(cls, features: list[Feature]) -> "Themes":
        means = [feature.theme for feature in features]
        spreads = [_VARIED_SIZE if theme == "size" else theme for theme in means]
        names = list(
            dict.fromkeys(theme for pair in zip(means, spreads, strict=True) for theme in pair)
        )
        return cls(names, *(np.array([names.index(t) for t in each]) for each in (means, spreads)))

    def totals(self, terms: np.ndarray) -> np.ndarray:
        """From (..., p + 1, p) to (..., themes). A pair's term goes half to each of its two."""
        pairs, member = terms[..., 1:, :], np.eye(len(self.names))
        spreads = np.diagonal(pairs, axis1=-2, axis2=-1)
        links = (pairs.sum(axis=-1) + pairs.sum(axis=-2)) / 2 - spreads
        return (terms[..., 0, :] + links) @ member[self.of_mean] + spreads @ member[self.of_spread]


@dataclass(frozen=True)
class TypicalTissue:
    size: int
    terms: np.ndarray  # by pair of classes: the mean of each term of its score, over their tissues
    term_spread: np.ndarray
    by_class: np.ndarray  # the mean of `describe` for each class
    # The quantiles in RANGE come first.
    ranges: np.ndarray  # (3, classes, mean or deviation, features)
    theme_ranges: np.ndarray | None  # (3, pairs, first or second class, themes)

    @classmethod
    def fit(
        cls, rules: list[Blend], sets: Sets, plain: Sets, codes: np.ndarray, themes: Themes
    ) -> "TypicalTissue":
        """`plain` holds the features in their own units, and `sets` as the rules get them."""
        means, spreads, theme_ranges = [], [], []
        for rule, pair in zip(rules, class_pairs(codes.max() + 1), strict=True):
            own = np.isin(codes, pair)
            terms = rule.terms(sets)[own]
            means.append(terms.mean(axis=0))
            spreads.append(terms.std(axis=0))
            totals = themes.totals(terms - means[-1])
            theme_ranges.append([np.quantile(totals[codes[own] == k], RANGE, axis=0) for k in pair])
        described = describe(plain)
        moments = np.stack([plain.means, np.sqrt(plain.variances)], axis=1)
        sides = [codes == code for code in np.unique(codes)]
        return cls(
            int(np.median(sets.sizes)),
            np.array(means),
            np.array(spreads),
            np.array([described[side].mean(axis=0) for side in sides]),
            np.stack([np.quantile(moments[side], RANGE, axis=0) for side in sides], axis=1),
            np.moveaxis(np.array(theme_ranges), 2, 0),
        )
