"""Tissue-level CLIPS: a sparse LP on each set's mean and log-covariance.

CLIPS treats all observations of a class as one population. Here the set is the unit, and the LP
weighs each statistic against how much it varies between sets of the same class.
"""

from collections.abc import Sequence

import numpy as np
from sklearn.linear_model import RidgeCV

from histoclips.classifiers.base import RuleList, SetClassifier
from histoclips.classifiers.sets import Scaling, Sets
from histoclips.classifiers.tissue_rule import LogCovariance, TissueRule
from histoclips.lp.dantzig import factored_dantzig_path

_MEAN, _SPREAD, _PAIR = range(3)
_PRIOR_SETS = 4  # weight of the typical variance when a statistic's own is estimated


def _moderated_deviations(statistics: np.ndarray, kinds: np.ndarray) -> np.ndarray:
    """With few sets, some statistics would seem steady by chance and take all the weight."""
    variances, n = statistics.var(axis=0), len(statistics)
    typical = np.zeros(len(variances))
    for kind in np.unique(kinds):
        typical[kinds == kind] = np.median(variances[kinds == kind])
    deviations = np.sqrt((n * variances + _PRIOR_SETS * typical) / (n + _PRIOR_SETS))
    return np.where(deviations > 1e-9, deviations, np.inf)


def _predictive_share(z: np.ndarray, positive: np.ndarray) -> float:
    """The leave-one-out R squared of a ridge regression on the label."""
    if len(z) < 4:
        return 0.0
    fitted = RidgeCV(z.shape[1] * np.array([0.1, 1, 10])).fit(z, positive.astype(float))
    return max(1 + fitted.best_score_ / positive.var(), 0.0)


def _direction(z: np.ndarray, positive: np.ndarray, ridge: float, levels: np.ndarray) -> np.ndarray:
    """The LP's solutions, each scaled to put the classes two apart, and averaged."""
    high, low = z[positive].mean(axis=0), z[~positive].mean(axis=0)
    factor = (z - np.where(positive[:, None], high, low)) / np.sqrt(max(len(z) - 2, 1))
    path = factored_dantzig_path(factor, ridge, high - low, levels * np.abs(high - low).max())
    gaps = path @ (high - low)
    useful = gaps > 1e-12
    return (2 * path[useful] / gaps[useful, None]).sum(axis=0) / max(useful.sum(), 1)


class TissueCLIPS(SetClassifier):
    """A set classifier for sets that differ from each other within a class.

    With d the difference of the class means of the standardised statistics and B their pooled
    within-class covariance plus `ridge`, it solves min |w|_1 subject to |Bw - d|_inf <= lambda, and
    averages w over `lambdas`, given as shares of max |d|. Averaging replaces tuning, which a few
    dozen sets cannot support; `tuning` sets are accepted and not needed. By default the ridge and
    the smallest lambda fall as sets are added. A second LP, without the pairs, is mixed in.

    `shrinkage` is the weight of the average covariance, in observations per feature. At most
    `max_pairs` pairs enter the LP, those with the largest |d|: by default 50 per set,
    up to 2,000. Fewer is faster, but loses terms that serve to cancel batch effects. The training
    classes have mean scores -1 and +1.
    """

    rule_: TissueRule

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

    def _grid(self, sets: Sets, positive: np.ndarray) -> RuleList:
        scaling = Scaling.fit(sets)
        n, p = len(sets), len(scaling.kept)
        target = scaling.covariances(sets.covariances.mean(axis=0))
        log_covariance = LogCovariance(target, self.shrinkage * p, self.eps)
        rows, columns = np.triu_indices(p)
        logs = [
            log_covariance(scaling.covariances(part.covariances), part.sizes)[:, rows, columns]
            for part in sets.chunks()
        ]
        statistics = np.hstack([scaling.points(sets.means), np.vstack(logs)])
        ridge = 0.05 + 10 / n if self.ridge is None else self.ridge
        default_levels = np.geomspace(0.35, np.clip(1.4 / np.sqrt(n), 0.1, 0.2), 3)
        levels = default_levels if self.lambdas is None else np.atleast_1d(self.lambdas)
        kinds = np.append(np.full(p, _MEAN), np.where(rows == columns, _SPREAD, _PAIR))
        weights = self._weights(statistics, positive, kinds, ridge, levels)

        midpoint = (statistics[positive].mean(axis=0) + statistics[~positive].mean(axis=0)) / 2
        upper = np.zeros((p, p))
        upper[rows, columns] = weights[p:]
        intercept = -float(weights @ midpoint)
        rule = TissueRule(scaling, log_covariance, intercept, weights[:p], (upper + upper.T) / 2)
        return RuleList([(rule, {"ridge": ridge, "lambdas": levels.tolist()})])

    def _weights(
        self,
        statistics: np.ndarray,
        positive: np.ndarray,
        kinds: np.ndarray,
        ridge: float,
        levels: np.ndarray,
    ) -> np.ndarray:
        deviations = _moderated_deviations(statistics, kinds)
        z = statistics / deviations
        gaps = np.abs(z[positive].mean(axis=0) - z[~positive].mean(axis=0))
        ranks = np.argsort(np.where(kinds == _PAIR, -gaps, -np.inf), kind="stable")
        pairs = min(2000, 50 * len(z)) if self.max_pairs is None else self.max_pairs
        single = np.flatnonzero(kinds != _PAIR)
        every = np.sort(ranks[: len(single) + pairs])

        # Pairs outnumber the rest twenty to one and can drown them in noise. So a second LP
        # leaves them out, and counts for as much as it can predict.
        alone, together = _predictive_share(z[:, single], positive), _predictive_share(z, positive)
        share = alone**2 / (alone**2 + max(together, 0.4) ** 2)
        weights = np.zeros(len(kinds))
        weights[every] = (1 - share) * _direction(z[:, every], positive, ridge, levels)
        deeper = levels.min() * np.array([1, 0.5, 0.25])
        weights[single] += share * _direction(z[:, single], positive, ridge, deeper)
        return weights / deviations
