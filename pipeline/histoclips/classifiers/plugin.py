"""Gaussian rules with known or plugged-in parameters (sections 2.1 and 3.1 of the paper)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from histoclips.classifiers.base import RuleList, SetClassifier
from histoclips.classifiers.folds import Seed, Splitter
from histoclips.classifiers.inputs import or_sets
from histoclips.classifiers.pairs import Rule, class_pairs
from histoclips.classifiers.quadratic import QuadraticRule, log_prior_ratio
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets

_ENRICHMENTS = np.geomspace(100, 0.001, 11)


class _GaussianPair:
    """Two normal laws, the paper's class 1 first, factored once for any added ridge."""

    def __init__(
        self, scaling: Scaling, prior: float, covariances: np.ndarray, means: np.ndarray
    ) -> None:
        self.scaling, self.prior, self.means = scaling, prior, means
        self.spectra, self.axes = np.linalg.eigh(covariances)

    def rule(self, ridge: float, on_mean: bool) -> Rule:
        spectra = self.spectra + ridge
        if spectra.min() <= 1e-12 * spectra.max():
            raise ValueError(
                "A class covariance is singular, as it is with more features than observations. "
                "Use covariance='diagonal' or 'enriched', or CLIPS."
            )
        first, second = (self.axes / spectra[:, None]) @ self.axes.transpose(0, 2, 1)
        mean1, mean2 = self.means
        volume = float(np.log(spectra[1]).sum() - np.log(spectra[0]).sum()) / 2
        intercept = float(mean2 @ second @ mean2 - mean1 @ first @ mean1) / 2
        coefficients = (first @ mean1 - second @ mean2, second - first)
        if on_mean:
            return _OnMean(
                QuadraticRule(self.scaling, self.prior + volume, intercept, *coefficients)
            )
        return QuadraticRule(self.scaling, self.prior, intercept + volume, *coefficients)


@dataclass(frozen=True)
class _OnMean:
    """Without the trace term, and with the determinants divided by m like the prior."""

    rule: QuadraticRule

    def scores(self, sets: Sets) -> np.ndarray:
        return self.rule.log_prior_ratio / sets.sizes + self.rule.observation_scores(sets.means)


class PluginRule(SetClassifier):
    """The Bayes rule with maximum-likelihood estimates plugged in.

    `covariance` is "full" (the plain rule), "diagonal" (Plugin(d)) or "enriched" (Plugin(e), which
    adds a tuned multiple of the identity on the standardised scale).
    """

    _on_mean = False

    def __init__(self, covariance: str = "full", *, cv: Splitter = 5, random_state: Seed = 0):
        self.covariance = covariance
        self.cv = cv
        self.random_state = random_state

    def _grid(self, sets: Sets, positive: np.ndarray) -> RuleList:
        # The diagonal's tiny ridge covers a feature that is constant within one class.
        ridges = {"full": [0.0], "diagonal": [1e-9], "enriched": _ENRICHMENTS.tolist()}
        if self.covariance not in ridges:
            raise ValueError(f"covariance must be one of {list(ridges)}, not {self.covariance!r}.")
        scaling = Scaling.fit(sets)
        covariances, means = scaling.class_moments(sets, 1 * ~positive)
        if self.covariance == "diagonal":
            covariances *= np.eye(means.shape[1])
        pair = _GaussianPair(scaling, log_prior_ratio(positive), covariances, means)
        return RuleList(
            [
                (pair.rule(ridge, self._on_mean), {"ridge": ridge})
                for ridge in ridges[self.covariance]
            ]
        )


class SetMeanQDA(PluginRule):
    """QDA on the set's mean alone: the rule of the paper's Proposition 1, with estimates."""

    _on_mean = True


class BayesRule(SetClassifier):
    """The optimal rule for known normal laws. Parameters come in the order of `classes_`.

    With `on_mean`, it is the optimal rule that sees only the set's mean. `fit` learns nothing but
    the class names, and needs no data: the classes are then 0, 1, and so on. `priors` are
    equal by default.
    """

    def __init__(
        self,
        means: ArrayLike,
        covariances: ArrayLike,
        priors: ArrayLike | None = None,
        *,
        on_mean: bool = False,
    ) -> None:
        self.means = means
        self.covariances = covariances
        self.priors = priors
        self.on_mean = on_mean

    @or_sets
    def fit(self, X: Any = None, y: Any = None, tuning: Any = None, groups: Any = None) -> Self:
        means, covariances = np.asarray(self.means, float), np.asarray(self.covariances, float)
        count, p = means.shape if means.ndim == 2 else (0, 0)
        if count < 2 or covariances.shape != (count, p, p):
            raise ValueError("Give a mean of length p and a p by p covariance for each class.")
        priors = np.ones(count) if self.priors is None else np.asarray(self.priors, float)
        if priors.shape != (count,) or not (priors > 0).all():
            raise ValueError(f"priors must be {count} numbers above 0, not {self.priors!r}.")
        self.classes_ = np.arange(count)
        if X is not None:
            self._training_data(X, y, groups)
        if len(self.classes_) != count:
            raise ValueError(f"There are {count} laws, but y has {len(self.classes_)} classes.")
        self.n_features_in_, self.rules_ = p, []
        unscaled = Scaling(np.arange(p), np.zeros(p), np.ones(p))
        for first, second in class_pairs(count):
            prior, order = float(np.log(priors[second] / priors[first])), [second, first]
            pair = _GaussianPair(unscaled, prior, covariances[order], means[order])
            self.rules_.append(pair.rule(0.0, self.on_mean))
        return self
