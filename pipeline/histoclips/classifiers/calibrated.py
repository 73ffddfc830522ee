"""The whole procedure that makes the calls: selection, calibration and abstention."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from histoclips.classifiers.base import SetClassifier, separation
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import INDETERMINATE, Calibration
from histoclips.classifiers.clips import CLIPS
from histoclips.classifiers.folds import grouped_folds, groups_per_class
from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.sets import Sets, SetsLike
from histoclips.classifiers.tissue_clips import TissueCLIPS
from histoclips.classifiers.tissue_rule import TissueRule

_SHARES = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])  # of (clips, tissue_clips)


def _fit_rule(
    member: SetClassifier, sets: Sets, positive: np.ndarray, groups: np.ndarray
) -> tuple[QuadraticRule | TissueRule, float]:
    """A rule, and the factor that puts its training classes two apart, as in every other fold."""
    rule = clone(member).fit(sets, positive, groups=groups).rule_
    scores = rule.scores(sets)
    gap = scores[positive].mean() - scores[~positive].mean()
    return rule, 2 / max(gap, scores.std()) if scores.std() > 1e-9 else 0.0


class CalibratedCLIPS(SetClassifier):
    """CLIPS, tissue-level CLIPS, or for `method="auto"` the better of the two and their average.

    Each set is scored by rules fitted, and tuned, without its group. Those scores choose the
    method, calibrate the probability and set the thresholds for a call. `decision_function` gives
    log-odds at the training prevalence. `tuning` sets are added to the training sets.
    """

    rule_: Blend

    def __init__(
        self,
        method: str = "auto",
        *,
        error_level: float = 0.1,
        prevalence: float | None = None,
        clips: CLIPS | None = None,
        cv: int = 5,
        random_state: int | None = 0,
    ) -> None:
        self.method = method
        self.error_level = error_level
        self.prevalence = prevalence
        self.clips = clips
        self.cv = cv
        self.random_state = random_state

    def _members(self) -> dict[str, SetClassifier]:
        members = {
            "clips": self.clips or CLIPS(cv=3, random_state=self.random_state),
            "tissue_clips": TissueCLIPS(),
        }
        if self.method not in ("auto", *members):
            raise ValueError(f"method must be one of {['auto', *members]}, not {self.method!r}.")
        return members if self.method == "auto" else {self.method: members[self.method]}

    def fit(
        self,
        sets: SetsLike,
        y: ArrayLike,
        tuning: tuple[SetsLike, ArrayLike] | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        training, positive, group_of = self._training_data(sets, y, groups)
        if tuning is not None:
            extra, extra_positive = self._tuning_data(tuning)
            group_of = np.unique(group_of, return_inverse=True)[1]
            group_of = np.append(group_of, len(training) + np.arange(len(extra)))
            training = Sets([*training.arrays, *extra.arrays])
            positive = np.append(positive, extra_positive)
        _ = training.means, training.variances, training.covariances  # once, for all folds
        members = self._members()
        can_cross_fit = groups_per_class(positive, group_of) >= 2
        if can_cross_fit:
            scores = self._cross_fitted(members, training, positive, group_of)
            units = scores.std(axis=1) + 1e-12
            options = _SHARES if len(members) == 2 else np.ones((1, 1))
            shares = options[separation(options / units @ scores, positive).round(9).argmax()]
        else:
            units, shares = np.ones(len(members)), np.eye(len(members))[0]
        self.shares_ = {name: float(s) for name, s in zip(members, shares, strict=True) if s}

        rules, weights = {}, {}
        for name, weight in zip(members, shares / units, strict=True):
            if weight:
                rules[name], factor = _fit_rule(members[name], training, positive, group_of)
                weights[name] = float(weight * factor)
        if can_cross_fit:
            calibration = Calibration.fit(shares / units @ scores, positive, group_of)
        else:
            # Nothing was held out: probabilities stay near a half, and no call is ever made.
            calibration = Calibration.fit(
                Blend(rules, weights, 0).scores(training), positive, group_of
            )
            calibration = replace(
                calibration, doubt=np.full(2, 0.4), negatives=np.zeros(0), positives=np.zeros(0)
            )
        weights = {name: weight * calibration.slope for name, weight in weights.items()}
        self.rule_, self.calibration_ = Blend(rules, weights, calibration.intercept), calibration
        return self

    def _cross_fitted(
        self,
        members: dict[str, SetClassifier],
        sets: Sets,
        positive: np.ndarray,
        groups: np.ndarray,
    ) -> np.ndarray:
        folds = grouped_folds(positive, groups, self.cv, np.random.default_rng(self.random_state))
        scores = np.empty((len(members), len(sets)))
        for fold in np.unique(folds):
            rest = folds != fold
            training, held_out = sets.take(rest), sets.take(~rest)
            for row, member in zip(scores, members.values(), strict=True):
                rule, factor = _fit_rule(member, training, positive[rest], groups[rest])
                row[~rest] = factor * rule.scores(held_out)
        return scores

    def predict_proba(self, sets: SetsLike) -> np.ndarray:
        log_odds = self.decision_function(sets)
        probabilities = self.calibration_.probabilities(log_odds, self.prevalence)
        return np.column_stack([1 - probabilities, probabilities])

    def predict(self, sets: SetsLike) -> np.ndarray:
        chosen = self.predict_proba(sets).argmax(axis=1)
        return self.classes_[chosen]

    def call(self, sets: SetsLike) -> np.ndarray:
        """The predicted class, or "indeterminate" where the evidence misses `error_level`."""
        log_odds = self.decision_function(sets)
        decided = self.calibration_.decided(log_odds, self.error_level, self.prevalence)
        positive = self.calibration_.probabilities(log_odds, self.prevalence) > 0.5
        return np.where(decided, self.classes_[1 * positive].astype(object), INDETERMINATE)
