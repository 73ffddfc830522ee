"""A weighted sum of the two CLIPS rules, and its exact breakdown."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.tissue_rule import TissueRule

ADAPTED = "adapted_"


@dataclass(frozen=True)
class Blend:
    """score = intercept + sum of weight * rule's score. `rules` and `weights` share their keys."""

    rules: dict[str, QuadraticRule | TissueRule]
    weights: dict[str, float]
    intercept: float

    def scores(self, sets: Sets) -> np.ndarray:
        parts = [self.weights[name] * rule.scores(sets) for name, rule in self.rules.items()]
        return self.intercept + np.sum(parts, axis=0)

    def rescaled(self, factor: float, shift: float) -> "Blend":
        weights = {name: float(factor * weight) for name, weight in self.weights.items()}
        return Blend(self.rules, weights, float(factor * self.intercept + shift))

    def plus(self, other: "Blend") -> "Blend":
        """A rule of `other` whose name is taken gets a prefix."""
        rules, weights = dict(self.rules), dict(self.weights)
        for name, rule in other.rules.items():
            free = name
            while free in rules:
                free = ADAPTED + free
            rules[free], weights[free] = rule, other.weights[name]
        return Blend(rules, weights, self.intercept + other.intercept)

    def coefficients(self, width: int) -> np.ndarray:
        """The weighted coefficients, laid out like one set's `terms`."""
        parts = {
            name: (rule.linear[None], (rule.quadratic + np.diag(rule.spread))[None])
            for name, rule in self.rules.items()
        }
        return self._combined(parts, 1, width)[0]

    def terms(self, sets: Sets) -> np.ndarray:
        """(sets, p + 1, p): the terms of each feature's mean, then an upper triangle of pairs.

        They sum to the score less a constant and, for CLIPS, log(pi1/pi2)/m.
        """
        parts = {name: rule.terms(sets) for name, rule in self.rules.items()}
        return self._combined(parts, len(sets), sets.width)

    def _combined(
        self, parts: dict[str, tuple[np.ndarray, np.ndarray]], count: int, width: int
    ) -> np.ndarray:
        terms = np.zeros((count, width + 1, width))
        for name, (linear, quadratic) in parts.items():
            kept, weight = self.rules[name].scaling.kept, self.weights[name]
            terms[:, 0, kept] += weight * linear
            terms[:, 1 + kept[:, None], kept] += weight * (
                np.triu(quadratic) + np.triu(quadratic, 1)
            )
        return terms

    def pulls(self, single: Sets) -> np.ndarray:
        """One value per observation of a single set, whose mean is the set's score."""
        pulls = np.full(single.sizes[0], self.scores(single)[0])
        for name, rule in self.rules.items():
            pulls += self.weights[name] * rule.influences(single.arrays[0])
        return pulls
