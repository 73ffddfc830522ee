"""Gaussian rules with known or plugged-in parameters (sections 2.1 and 3.1 of the paper)."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from histoclips.classifiers.base import Rule, RuleList, SetClassifier
from histoclips.classifiers.quadratic import QuadraticRule, log_prior_ratio
from histoclips.classifiers.sets import Scaling, Sets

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

    def __init__(self, covariance: str = "full", *, cv: int = 5, random_state: int | None = 0):
        self.covariance = covariance
        self.cv = cv
        self.random_state = random_state

    def _grid(self, sets: Sets, positive: np.ndarray) -> RuleList:
        # The diagonal's tiny ridge covers a feature that is constant within one class.
        ridges = {"full": [0.0], "diagonal": [1e-9], "enriched": _ENRICHMENTS.tolist()}
        if self.covariance not in ridges:
            raise ValueError(f"covariance must be one of {list(ridges)}, not {self.covariance!r}.")
        scaling = Scaling.fit(sets)
        covariances, means = scaling.class_moments(sets, positive)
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
    the class names, and needs no data: the classes are then 0 and 1.
    """

    def __init__(
        self,
        means: ArrayLike,
        covariances: ArrayLike,
        priors: tuple[float, float] = (0.5, 0.5),
        *,
        on_mean: bool = False,
    ) -> None:
        self.means = means
        self.covariances = covariances
        self.priors = priors
        self.on_mean = on_mean

    def fit(self, sets: Any = None, y: Any = None, tuning: Any = None, groups: Any = None) -> Self:
        means, covariances = np.asarray(self.means, float), np.asarray(self.covariances, float)
        p = means.shape[-1]
        if means.shape != (2, p) or covariances.shape != (2, p, p):
            raise ValueError("Give two means of length p and two p by p covariances.")
        self.classes_ = np.array([0, 1])
        if sets is not None:
            self._training_data(sets, y, groups)
        self.n_features_in_ = p
        unscaled = Scaling(np.arange(p), np.zeros(p), np.ones(p))
        prior = float(np.log(self.priors[1] / self.priors[0]))
        pair = _GaussianPair(unscaled, prior, covariances[::-1], means[::-1])
        self.rule_ = pair.rule(0.0, self.on_mean)
        return self
