"""How much each of several scores should count, from what they did on held-out sets."""

import numpy as np

from histoclips.classifiers.base import separation
from histoclips.classifiers.dependence import ranks_within
from histoclips.classifiers.pairs import pair_members

_BETTER_THAN_CHANCE = 2.0  # standard errors of an AUC
_SHARES = np.linspace(0, 1, 5)
# An even split won on the public cohorts of up to 200 patients, so it takes more to move from it.
_PRIOR_GROUPS = 300
_LEAST_FIRST = 0.1  # the first score is the one that the findings explain


def mean_separation(scores: np.ndarray, codes: np.ndarray) -> np.ndarray:
    """From (..., sets, pairs), over the pairs."""
    pairs = enumerate(pair_members(codes))
    return np.mean([separation(scores[..., own, k], second) for k, (own, second) in pairs], axis=0)


def tells_anything(scores: np.ndarray, codes: np.ndarray) -> bool:
    """By the Mann-Whitney tests of all pairs, of which one fewer than the classes are free."""
    deviates = []
    for own, (among, second) in zip(scores.T, pair_members(codes), strict=True):
        ranks, high, low = ranks_within(own[among], 0 * second), second.sum(), (~second).sum()
        gap = ranks[second].mean() - ranks[~second].mean()
        deviates.append(gap * np.sqrt(12 * high * low / (high + low + 1)))
    return bool(np.mean(deviates) * np.sqrt(codes.max()) > _BETTER_THAN_CHANCE)


def share_of_second(first: np.ndarray, second: np.ndarray, codes: np.ndarray, groups: int) -> float:
    """Both are held-out log-odds, as (sets, pairs)."""
    if not tells_anything(second, codes):
        return 0.0
    if not tells_anything(first, codes):
        return 1 - _LEAST_FIRST
    mixtures = first + _SHARES[:, None, None] * (second - first)
    best = _SHARES[mean_separation(mixtures, codes).round(9).argmax()]
    return float(min(0.5 + (best - 0.5) * groups / (groups + _PRIOR_GROUPS), 1 - _LEAST_FIRST))
