"""Any number of classes as a contest between each two. Two classes have one such pair."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Protocol

import numpy as np

from histoclips.classifiers.sets import Sets


class Rule(Protocol):
    """A fitted classifier of two classes."""

    def scores(self, sets: Sets) -> np.ndarray: ...


def class_pairs(count: int) -> list[tuple[int, int]]:
    """A pair's score rises toward its second class."""
    return list(combinations(range(count), 2))


def pair_members(codes: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """For each pair: which sets belong to it, and which of those to its second class."""
    for first, second in class_pairs(int(codes.max()) + 1):
        members = (codes == first) | (codes == second)
        yield members, codes[members] == second


def pair_scores(rules: Sequence[Rule], sets: Sets) -> np.ndarray:
    """(sets, pairs)"""
    return np.vstack([np.column_stack([r.scores(part) for r in rules]) for part in sets.chunks()])


def margins(pair_scores: np.ndarray) -> np.ndarray:
    """From (sets, pairs) to (sets, classes, rivals): by how much each class beats each other."""
    count = (1 + math.isqrt(1 + 8 * pair_scores.shape[1])) // 2
    first, second = np.triu_indices(count, 1)
    table = np.full((len(pair_scores), count, count), np.inf)
    table[:, second, first], table[:, first, second] = pair_scores, -pair_scores
    return table


def class_scores(pair_scores: np.ndarray) -> np.ndarray:
    """Each class's narrowest margin. It is above zero only for a class that beats all others."""
    return margins(pair_scores).min(axis=2)


def as_decision(scores: np.ndarray) -> np.ndarray:
    """scikit-learn's shape for class scores: for two classes, that of the second alone."""
    return scores[:, 1] if scores.shape[1] == 2 else scores
