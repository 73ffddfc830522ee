"""Why a tissue scored as it did: exact contributions, influential nuclei, and an interval."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from histoclips.classifiers.sets import Sets
from histoclips.evaluation.caller import Caller
from histoclips.evaluation.typical import describe

COEFFICIENT_COLUMNS = ("method", "term", "feature", "other_feature", "coefficient", "method_weight")
_RESAMPLES = 200


@dataclass(frozen=True)
class Term:
    """One statistic of a tissue: the mean or spread of a feature, or the correlation of two."""

    row: int  # in the layout of `Blend.terms`
    column: int

    @property
    def kind(self) -> str:
        return "mean" if self.row == 0 else "spread" if self.row == self.column + 1 else "pair"

    @property
    def features(self) -> list[int]:
        return [self.row - 1, self.column] if self.kind == "pair" else [self.column]


def ranked_terms(sizes: np.ndarray) -> list[Term]:
    """The nonzero entries of a terms array, largest first."""
    order = np.argsort(-np.abs(sizes), axis=None, kind="stable")[: np.count_nonzero(sizes)]
    return [Term(*divmod(index, sizes.shape[1])) for index in order.tolist()]


@dataclass(frozen=True)
class Explanation:
    """score = baseline + contributions.sum(), and also the mean of `pulls`."""

    baseline: float
    contributions: np.ndarray  # against the average training tissue, laid out as `Blend.terms`
    statistics: np.ndarray  # the tissue's own value of each term's statistic
    pulls: np.ndarray
    typicality: np.ndarray  # each nucleus's distance from the tissue's median nucleus
    interval: np.ndarray  # 95% of the probabilities under resampling of nuclei

    @classmethod
    def of(cls, caller: Caller, vectors: np.ndarray, prevalence: float | None) -> "Explanation":
        sets, rule = Sets([vectors]), caller.rule
        contributions = rule.terms(sets)[0] - caller.typical.terms
        resampled = rule.resampled_scores(vectors, _RESAMPLES, np.random.default_rng(0))
        bounds = np.quantile(resampled, [0.025, 0.975])
        points = caller.quality.scaling.points(vectors)
        return cls(
            float(rule.scores(sets)[0] - contributions.sum()),
            contributions,
            describe(sets)[0],
            rule.pulls(vectors),
            np.linalg.norm(points - np.median(points, axis=0), axis=1),
            caller.calibration.probabilities(bounds, prevalence),
        )

    def by_feature(self) -> np.ndarray:
        """Each feature's total, with a pair's contribution shared equally between its two."""
        pairs = self.contributions[1:]
        return self.contributions[0] + (pairs.sum(axis=0) + pairs.sum(axis=1)) / 2


def coefficient_rows(caller: Caller) -> list[dict[str, Any]]:
    """The nonzero coefficients of each rule, on standardised features."""
    rows = []
    for method, rule in caller.rule.rules.items():
        names = [caller.space.names[j] for j in rule.scaling.kept]
        layout = np.vstack([rule.linear, np.triu(rule.quadratic)])
        for term in ranked_terms(layout):
            first, second, *_ = [*(names[j] for j in term.features), None]
            coefficient = layout[term.row, term.column]
            values = (method, term.kind, first, second, coefficient, caller.rule.weights[method])
            rows.append(dict(zip(COEFFICIENT_COLUMNS, values, strict=True)))
    return rows
