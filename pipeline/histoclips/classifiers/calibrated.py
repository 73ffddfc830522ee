"""The whole procedure that makes the calls: guard, selection, calibration and abstention."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from histoclips.classifiers.base import SetClassifier, separation
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import (
    INDETERMINATE,
    Calibration,
    Prevalence,
    Verdicts,
    odds_against,
    prevalence_shares,
)
from histoclips.classifiers.clips import CLIPS
from histoclips.classifiers.folds import Seed, Splitter, folds_of, group_counts
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.inputs import SetsLike, or_sets
from histoclips.classifiers.pairs import as_decision, pair_members, pair_scores
from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.tissue_clips import TissueCLIPS
from histoclips.classifiers.tissue_rule import TissueRule

_SHARES = np.array([[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]])  # of (clips, tissue_clips)
# CLIPS assumes 1. Real cohorts give 20 or more, and there it loses to the tissue-level rule.
_MOST_HETEROGENEITY = 4.0
_UNTESTED_LEAD = 0.2  # how far a probability may pass an even share, as a part of that


def heterogeneity(sets: Sets, codes: np.ndarray) -> float:
    """The variance of a class's set means, over what sampling explains, in a typical feature."""
    centres = np.array([sets.means[codes == code].mean(axis=0) for code in range(codes.max() + 1)])
    between = (sets.sizes[:, None] * (sets.means - centres[codes]) ** 2).mean(axis=0)
    within = sets.variances.mean(axis=0)
    return float(np.median(between[within > 0] / within[within > 0])) if within.any() else 1.0


@dataclass(frozen=True)
class _Member:
    """A method's rule for each pair, and the factors that put its training classes two apart."""

    rules: list[QuadraticRule | TissueRule]
    factors: np.ndarray

    @classmethod
    def fit(
        cls, method: SetClassifier, sets: Sets, codes: np.ndarray, groups: np.ndarray
    ) -> "_Member":
        rules, factors = clone(method).fit(sets, codes, groups=groups).rules_, []
        for own, (among, second) in zip(
            pair_scores(rules, sets).T, pair_members(codes), strict=True
        ):
            gap, spread = own[among][second].mean() - own[among][~second].mean(), own[among].std()
            factors.append(2 / max(gap, spread) if spread > 1e-9 else 0.0)
        return cls(rules, np.array(factors))

    def scores(self, sets: Sets) -> np.ndarray:
        return self.factors * pair_scores(self.rules, sets)


def _blends(
    members: dict[str, _Member], weights: dict[str, np.ndarray], calibration: Calibration
) -> list[Blend]:
    return [
        Blend(
            {name: members[name].rules[pair] for name in weights},
            {
                name: float(w[pair] * members[name].factors[pair] * slope)
                for name, w in weights.items()
            },
            float(calibration.intercepts[pair]),
        )
        for pair, slope in enumerate(calibration.slopes)
    ]


def _chosen_shares(scores: np.ndarray, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From (methods, sets, pairs): each method's share, and the unit of its scores by pair."""
    options = _SHARES if len(scores) == 2 else np.ones((1, 1))
    units, merit = [], np.zeros(len(options))
    for pair, (among, second) in enumerate(pair_members(codes)):
        own = scores[:, among, pair]
        units.append(own.std(axis=1) + 1e-12)
        merit += separation(options / units[-1] @ own, second)
    return options[merit.round(9).argmax()], np.transpose(units)


class CalibratedCLIPS(SetClassifier):
    """CLIPS, tissue-level CLIPS, or for `method="auto"` the better of the two and their average.

    Each set is scored by rules fitted, and tuned, without its group. Those scores choose the
    method, calibrate the probability and set the thresholds for a call. `decision_function` gives
    log-odds at the training prevalence. `tuning` sets are added to the training sets.

    `prevalence` is the share of `classes_[1]`, or a share for each class. `guard` bounds each
    observation's influence: features become normal scores, and far observations are left out.
    """

    rules_: list[Blend]

    def __init__(
        self,
        method: str = "auto",
        *,
        error_level: float = 0.1,
        prevalence: Prevalence = None,
        clips: CLIPS | None = None,
        cv: Splitter = 5,
        random_state: Seed = 0,
        guard: bool = True,
    ) -> None:
        self.method = method
        self.error_level = error_level
        self.prevalence = prevalence
        self.clips = clips
        self.cv = cv
        self.random_state = random_state
        self.guard = guard

    def _methods(self, sets: Sets, codes: np.ndarray) -> dict[str, SetClassifier]:
        methods = {
            "clips": self.clips or CLIPS(cv=3, random_state=self.random_state),
            "tissue_clips": TissueCLIPS(),
        }
        if self.method not in ("auto", *methods):
            raise ValueError(f"method must be one of {['auto', *methods]}, not {self.method!r}.")
        if self.method == "auto" and heterogeneity(sets, codes) <= _MOST_HETEROGENEITY:
            return methods
        name = "tissue_clips" if self.method == "auto" else self.method
        return {name: methods[name]}

    @or_sets
    def fit(
        self,
        X: SetsLike,
        y: ArrayLike,
        tuning: tuple[SetsLike, ArrayLike] | None = None,
        groups: ArrayLike | None = None,
    ) -> Self:
        training, codes, group_of = self._training_data(X, y, groups)
        if tuning is not None:
            extra, extra_codes = self._tuning_data(tuning)
            group_of = np.unique(group_of, return_inverse=True)[1]
            group_of = np.append(group_of, len(training) + np.arange(len(extra)))
            training, codes = Sets([*training.arrays, *extra.arrays]), np.append(codes, extra_codes)
        self.guard_ = Guard.fit(training.arrays, len(training)) if self.guard else None
        training = self.guard_.sets(training) if self.guard_ else training
        _ = training.means, training.variances, training.covariances  # once, for all folds
        methods = self._methods(training, codes)
        self.folds_ = folds_of(self.cv, codes, group_of, self.random_state)
        testable = (group_counts(codes, group_of) >= 2).sum() >= 2
        if not testable:
            self.folds_[:], methods = -1, dict([next(iter(methods.items()))])

        def fitted(rows: np.ndarray, names: list[str]) -> dict[str, _Member]:
            own = training.take(rows), codes[rows], group_of[rows]
            return {name: _Member.fit(methods[name], *own) for name in names}

        by_fold = {
            fold: fitted(self.folds_ != fold, list(methods))
            for fold in np.unique(self.folds_[self.folds_ >= 0])
        }
        unseen, everything = self.folds_ >= 0, np.ones(len(codes), bool)
        if not unseen.all():
            by_fold[-1] = fitted(everything, list(methods))
        scores = np.empty((len(methods), len(codes), len(list(pair_members(codes)))))
        for fold, members in by_fold.items():
            held_out = training.take(self.folds_ == fold)
            scores[:, self.folds_ == fold] = [
                member.scores(held_out) for member in members.values()
            ]

        shares, units = _chosen_shares(scores, codes)
        self.shares_ = {name: float(s) for name, s in zip(methods, shares, strict=True) if s}
        weights = {n: s / unit for n, s, unit in zip(methods, shares, units, strict=True) if s}
        blended = np.einsum("mp,msp->sp", shares[:, None] / units, scores)
        self.calibration_ = Calibration.fit(blended, codes, group_of, unseen)
        if not testable:  # probabilities stay near even, and no call is ever made
            self.calibration_ = replace(
                self.calibration_,
                doubt=np.full(codes.max() + 1, 1 - (1 + _UNTESTED_LEAD) / (codes.max() + 1)),
            )
        final = by_fold.pop(-1, None) or fitted(everything, list(weights))
        self.rules_ = _blends(final, weights, self.calibration_)
        self.fold_rules_ = {
            fold: _blends(m, weights, self.calibration_) for fold, m in by_fold.items()
        }
        return self

    @or_sets
    def pair_scores(self, X: SetsLike) -> np.ndarray:
        checked = self._new_sets(X)
        return pair_scores(self.rules_, self.guard_.sets(checked) if self.guard_ else checked)

    def _verdicts(self, sets: SetsLike) -> Verdicts:
        log_odds = self.pair_scores(sets)
        shares = prevalence_shares(self.prevalence, self.classes_.tolist())
        return self.calibration_.verdicts(log_odds, self.error_level, shares)

    @or_sets
    def decision_function(self, X: SetsLike) -> np.ndarray:
        return as_decision(-odds_against(self.pair_scores(X)))

    @or_sets
    def predict_proba(self, X: SetsLike) -> np.ndarray:
        return self._verdicts(X).probabilities

    @or_sets
    def predict(self, X: SetsLike) -> np.ndarray:
        chosen = self.predict_proba(X).argmax(axis=1)
        return self.classes_[chosen]

    @or_sets
    def candidates(self, X: SetsLike) -> np.ndarray:
        """(sets, classes): true for each class that cannot be ruled out at `error_level`."""
        return self._verdicts(X).candidates

    @or_sets
    def call(self, X: SetsLike) -> np.ndarray:
        """The predicted class, or "indeterminate" where the evidence misses `error_level`."""
        probabilities, _, decided = self._verdicts(X)
        chosen = probabilities.argmax(axis=1)
        return np.where(decided, self.classes_[chosen].astype(object), INDETERMINATE)
