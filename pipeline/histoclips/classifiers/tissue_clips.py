"""Tissue-level CLIPS: a sparse LP on each set's mean and log-covariance.

CLIPS treats all observations of a class as one population. Here the set is the unit, and the LP
weighs each statistic against how much it varies between sets of the same class.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import RidgeCV

from histoclips.classifiers.base import RuleList, SetClassifier
from histoclips.classifiers.pairs import pair_members
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.tissue_rule import LogCovariance, TissueRule
from histoclips.lp.dantzig import factored_dantzig_path

_MEAN, _SPREAD, _PAIR = range(3)
_PAIRS = 300
_PRIOR_SETS = 4  # weight of the typical variance when a statistic's own is estimated
_DENSE_RIDGE = 2  # times the LP's, since nothing else holds the dense rule back
_DENSE_ODDS = 3  # its share against the LP's, where both predict equally well
_LEAST_PREDICTED = 0.4  # what the LP is credited with: a ridge regression misses a sparse signal


def _moderated_deviations(statistics: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """With few sets, some statistics would seem steady by chance and take all the weight."""
    variances, n = statistics.var(axis=0), len(statistics)
    typical = np.zeros(len(variances))
    for kind in np.unique(kinds):
        typical[kinds == kind] = np.median(variances[kinds == kind])
    deviations = np.sqrt((n * variances + _PRIOR_SETS * typical) / (n + _PRIOR_SETS))
    return np.where(deviations > 1e-9, deviations, np.inf)


def _gap(values: np.ndarray, positive: np.ndarray) -> np.ndarray:
    return values[positive].mean(axis=0) - values[~positive].mean(axis=0)


@dataclass(frozen=True)
class _Statistics:
    """Of the sets of two classes, standardised."""

    z: np.ndarray
    deviations: np.ndarray
    positive: np.ndarray
    by_size: np.ndarray  # how far the classes' sizes alone would set each statistic apart

    @classmethod
    def of(
        cls, values: np.ndarray, kinds: np.ndarray, positive: np.ndarray, by_size: np.ndarray
    ) -> "_Statistics":
        deviations = _moderated_deviations(values, kinds)
        return cls(values / deviations, deviations, positive, by_size / deviations)

    @property
    def gap(self) -> np.ndarray:
        return _gap(self.z, self.positive)

    def factor(self, used: np.ndarray | slice) -> np.ndarray:
        """Of the within-class covariance. The effect of size counts as such, and so is avoided."""
        z = self.z[:, used]
        centres = np.where(
            self.positive[:, None], z[self.positive].mean(0), z[~self.positive].mean(0)
        )
        return np.vstack([(z - centres) / np.sqrt(max(len(z) - 2, 1)), self.by_size[used]])

    def predictive_share(self) -> float:
        """The leave-one-out R squared of a ridge regression on the label."""
        if len(self.z) < 4:
            return 0.0
        ridges = self.z.shape[1] * np.array([0.1, 1, 10])
        fitted = RidgeCV(ridges).fit(self.z, self.positive.astype(float))
        return max(1 + fitted.best_score_ / self.positive.var(), 0.0)

    def rule(self, solutions: np.ndarray) -> tuple[np.ndarray, float]:
        """The solutions, each scaled to put the classes two apart, averaged; and the intercept."""
        gaps = solutions @ self.gap
        useful = gaps > 1e-12
        weights = (2 * solutions[useful] / gaps[useful, None]).sum(axis=0) / max(useful.sum(), 1)
        midpoint = self.z[self.positive].mean(axis=0) - self.gap / 2
        return weights / self.deviations, -float(weights @ midpoint)

    def sparse_rule(
        self, singles: int, pairs: int, ridge: float, levels: np.ndarray
    ) -> tuple[np.ndarray, float]:
        gap = self.gap
        strongest = np.argsort(-np.abs(gap[singles:]), kind="stable")[:pairs]
        used = np.append(np.arange(singles), singles + np.sort(strongest))
        solutions = np.zeros((len(levels), len(gap)))
        lambdas = levels * np.abs(gap[used]).max()
        solutions[:, used] = factored_dantzig_path(self.factor(used), ridge, gap[used], lambdas)
        return self.rule(solutions)

    def dense_rule(self, ridge: float) -> tuple[np.ndarray, float]:
        """The same LP at lambda = 0."""
        factor = self.factor(slice(None))
        within = factor.T @ factor + max(ridge, 1e-9) * np.eye(factor.shape[1])
        return self.rule(np.linalg.solve(within, self.gap)[None])


class TissueCLIPS(SetClassifier):
    """A set classifier for sets that differ from each other within a class.

    With d the difference of the class means of the standardised statistics and B their pooled
    within-class covariance plus `ridge`, it solves min |w|_1 subject to |Bw - d|_inf <= lambda, and
    averages w over `lambdas`, given as shares of max |d|. Averaging replaces tuning, which a few
    dozen sets cannot support; `tuning` sets are accepted and not needed. By default the ridge and
    the smallest lambda fall as sets are added. A dense rule on each feature's mean and log-variance
    is mixed in.

    `shrinkage` is the weight of the average covariance, in observations per feature. At most
    `max_pairs` pairs enter the LP, those with the largest |d|: by default 300. The training
    classes have mean scores -1 and +1.
    """

    rules_: list[TissueRule]

    def __init__(
        self,
        *,
        lambdas: Sequence[float] | None = None,
        ridge: float | None = None,
        shrinkage: float = 1.0,
        eps: float = 0.1,
        max_pairs: int | None = None,
    ) -> None:
        self.lambdas = lambdas
        self.ridge = ridge
        self.shrinkage = shrinkage
        self.eps = eps
        self.max_pairs = max_pairs

    def _grids(self, sets: Sets, codes: np.ndarray) -> list[RuleList]:
        scaling = Scaling.fit(sets)
        p = len(scaling.kept)
        covariances = scaling.covariances(sets.covariances)
        logarithm = LogCovariance.fit(covariances, sets.sizes, self.shrinkage * p, self.eps)
        del covariances
        # The diagonal first, then the pairs.
        rows, columns = (np.append(np.arange(p), each) for each in np.triu_indices(p, 1))
        kinds = np.repeat([_MEAN, _SPREAD, _PAIR], [p, p, len(rows) - p])
        means = scaling.points(sets.means)
        logs = (logarithm.of(s, scaling)[:, rows, columns] for s in sets.chunks())
        joint = np.hstack([means, np.vstack(list(logs))])
        own = np.hstack([means, logarithm.log_variances(sets, scaling)])
        axes = logarithm.axes
        joint_bias = logarithm.size_effect(sets.sizes)
        own_bias = logarithm.variance_effect(sets.sizes)
        grids = []
        for members, positive in pair_members(codes):
            joint_shift = ((axes * _gap(joint_bias[members], positive)) @ axes.T)[rows, columns]
            own_shift = _gap(own_bias[members], positive)
            together = _Statistics.of(
                joint[members], kinds, positive, np.append(np.zeros(p), joint_shift)
            )
            alone = _Statistics.of(
                own[members], kinds[: 2 * p], positive, np.append(np.zeros(p), own_shift)
            )
            sparse, dense, intercept, parameters = self._mixed(together, alone)
            upper = np.zeros((p, p))
            upper[rows, columns] = sparse[p:]
            rule = TissueRule(
                scaling,
                logarithm,
                intercept,
                sparse[:p] + dense[:p],
                (upper + upper.T) / 2,
                dense[p:],
            )
            grids.append(RuleList([(rule, parameters)]))
        return grids

    def _mixed(
        self, together: _Statistics, alone: _Statistics
    ) -> tuple[np.ndarray, np.ndarray, float, dict[str, object]]:
        """Pairs outnumber the other statistics twenty to one, and can drown them in noise. So the
        dense rule leaves them out, and counts for as much as it can predict.
        """
        n, singles = alone.z.shape
        ridge = 0.05 + 10 / n if self.ridge is None else self.ridge
        default_levels = np.geomspace(0.35, np.clip(1.4 / np.sqrt(n), 0.1, 0.2), 3)
        levels = (
            default_levels if self.lambdas is None else np.atleast_1d(self.lambdas).astype(float)
        )
        pairs = _PAIRS if self.max_pairs is None else self.max_pairs
        sparse, sparse_intercept = together.sparse_rule(singles, pairs, ridge, levels)
        dense, dense_intercept = alone.dense_rule(_DENSE_RIDGE * ridge)
        merit = _DENSE_ODDS * alone.predictive_share() ** 2
        share = merit / (merit + max(together.predictive_share(), _LEAST_PREDICTED) ** 2)
        intercept = (1 - share) * sparse_intercept + share * dense_intercept
        return (
            (1 - share) * sparse,
            share * dense,
            intercept,
            {"ridge": ridge, "lambdas": levels.tolist()},
        )
