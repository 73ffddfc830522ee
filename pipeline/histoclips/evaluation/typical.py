"""What the training tissues look like: the baseline against which a tissue is explained."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.sets import Sets


def describe(sets: Sets) -> np.ndarray:
    """(sets, p + 1, p) like `Blend.terms`: means, then deviations and correlations."""
    deviations = np.sqrt(sets.variances)
    safe = np.where(deviations > 0, deviations, 1)
    pairs = sets.covariances / safe[:, :, None] / safe[:, None]
    pairs[:, np.arange(sets.width), np.arange(sets.width)] = deviations
    return np.concatenate([sets.means[:, None], pairs], axis=1)


@dataclass(frozen=True)
class TypicalTissue:
    size: int
    terms: np.ndarray  # the mean of each term of the score
    term_spread: np.ndarray
    by_class: np.ndarray  # the mean of `describe` for the negative and the positive class

    @classmethod
    def fit(cls, rule: Blend, sets: Sets, positive: np.ndarray) -> "TypicalTissue":
        terms, described = rule.terms(sets), describe(sets)
        by_class = np.array([described[side].mean(axis=0) for side in (~positive, positive)])
        return cls(int(np.median(sets.sizes)), terms.mean(axis=0), terms.std(axis=0), by_class)
