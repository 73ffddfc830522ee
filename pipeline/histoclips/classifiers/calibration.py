"""From held-out scores to probabilities, and to the labels that cannot be ruled out."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit, log_expit, logit, logsumexp, softmax

from histoclips.classifiers.dependence import cautious_correlation, numbered, ranks_within
from histoclips.classifiers.folds import group_counts
from histoclips.classifiers.pairs import class_pairs, margins, pair_members

INDETERMINATE = "indeterminate"
_SHARPENING = (0.5, 3.0)
RIVAL = 2  # in error levels: the most probability that a call leaves to one other class

Prevalence = float | Mapping[Any, float] | Sequence[float] | None


def sets_needed(error_level: float) -> int:
    """How many independent held-out sets of a class it takes to rule it out at the level."""
    return math.ceil(1 / error_level - 1 - 1e-9)


def prevalence_shares(prevalence: Prevalence, classes: list[Any]) -> np.ndarray | None:
    """A share for each class. A single number is that of the second of two."""
    if prevalence is None:
        return None
    given: Any = prevalence
    if isinstance(given, Mapping):
        if unknown := [label for label in given if label not in classes]:
            raise ValueError(f"prevalence names {unknown}, but the labels are {classes}.")
        rest = 1 - sum(given.values()) if len(given) == len(classes) - 1 else np.nan
        given = [given.get(label, rest) for label in classes]
    shares = np.asarray(given, float)
    shares = np.array([1 - shares, shares]) if shares.ndim == 0 else shares
    if shares.shape != (len(classes),) or not (shares > 0).all() or abs(shares.sum() - 1) > 0.02:
        single = "one share between 0 and 1, or " * (len(classes) == 2)
        raise ValueError(
            f"prevalence must be {single}a share above 0 for each of {classes}, adding up to 1, "
            f"not {prevalence!r}."
        )
    return shares / shares.sum()


def _bounded(log_odds: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """A cohort of n cannot vouch for odds much beyond n to 1, whatever the score."""
    return 0.5 + (expit(log_odds) - 0.5) * (1 - 2 * doubt[1 * (log_odds > 0)])


def platt_line(scores: np.ndarray, positive: np.ndarray, doubt: np.ndarray) -> tuple[float, float]:
    """The slope and intercept of Platt's fit, with softened targets.

    Weak priors keep the slope positive, and the threshold near the score's own zero.
    """
    from scipy import optimize

    targets = np.where(positive, 1 - 1 / (positive.sum() + 2), 1 / ((~positive).sum() + 2))
    unit, prior = scores.std(), logit(positive.mean())
    unit = unit if unit > 1e-9 else np.inf  # a constant score says nothing

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        slope, shift = np.exp(point[0]), point[1]
        log_odds = slope * scores / unit + shift + prior
        p, plain = _bounded(log_odds, doubt), expit(log_odds)
        loss = -(targets @ np.log(p) + (1 - targets) @ np.log1p(-p))
        steepness = (1 - 2 * doubt[1 * (log_odds > 0)]) * plain * (1 - plain)
        pull = (p - targets) / (p * (1 - p)) * steepness
        penalty = slope**2 / 100 - point[0] / 4 + shift**2 / 4
        by_slope = slope * (pull @ scores) / unit + slope**2 / 50 - 1 / 4
        return loss + penalty, np.array([by_slope, pull.sum() + shift / 2])

    best = optimize.fmin_l_bfgs_b(objective, np.zeros(2), bounds=[(-9, 6), (-50, 50)], factr=10)[0]
    return float(np.exp(best[0]) / unit), float(best[1] + prior)


def odds_against(log_odds: np.ndarray) -> np.ndarray:
    """From (sets, pairs) to (sets, classes): the log of the odds against each class."""
    return logsumexp(-margins(log_odds), axis=2)


def _coupled(log_odds: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """(sets, classes), by the coupling of Price, Knerr, Personnaz and Dreyfus.

    The doubt is granted once, to the likeliest class. Granted to each pair, it would add up.
    """
    plain = softmax(log_expit(-odds_against(log_odds)), axis=1)
    spread = doubt[plain.argmax(axis=1), None] / (len(doubt) - 1)
    return plain * (1 - len(doubt) * spread) + spread


def _sharpening(log_odds: np.ndarray, codes: np.ndarray, doubt: np.ndarray) -> float:
    """One factor for all pairs, by Platt's fit for the classes as a whole. Each pair's own fit has
    left room for an error, and among many classes that is room for too many.
    """
    from scipy import optimize

    if len(doubt) == 2:
        return 1
    slack, own = 1 / (np.bincount(codes)[codes, None] + 2), np.eye(len(doubt))[codes]
    targets = own * (1 - slack) + (1 - own) * slack / (len(doubt) - 1)

    def loss(factor: float) -> float:
        return -float((targets * np.log(_coupled(factor * log_odds, doubt))).sum())

    return float(optimize.minimize_scalar(loss, bounds=_SHARPENING, method="bounded").x)


def _between_ranks(values: np.ndarray, known: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """The weight of the `known` values that are at least as high, with the last of them counted in
    part. Whole ranks would give a class of 16 a level of 6% where 10% was asked for.
    """
    order = np.argsort(-known, kind="stable")
    known, weights = known[order], np.append(0, weights[order])
    above = np.searchsorted(-known, -values, "right")
    higher, lower = known[(above - 1).clip(0)], known[above.clip(max=len(known) - 1)]
    nearness = np.where(higher > values, (values - lower) / np.maximum(higher - lower, 1e-12), 0)
    return weights.cumsum()[above] - weights[above] * nearness.clip(0, 1)


def _evidence(values: np.ndarray, codes: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Each set's weight: 1 if a group's sets are independent, and 1 in all if they are copies."""
    units = numbered(groups, codes)
    correlation = cautious_correlation(ranks_within(values, codes), units)
    return 1 / (1 + (np.bincount(units)[units] - 1) * correlation)


class Verdicts(NamedTuple):
    probabilities: np.ndarray  # (sets, classes)
    candidates: np.ndarray  # (sets, classes): those not ruled out
    decided: np.ndarray  # by set: whether its most probable class may be called


@dataclass(frozen=True)
class Calibration:
    slopes: np.ndarray  # by pair: what turns its score into log-odds
    intercepts: np.ndarray
    doubt: np.ndarray  # by class: how close to certainty its probability may come
    shares: np.ndarray  # by class, in training
    held_out: np.ndarray  # (sets, pairs): the log-odds that each set got while held out
    codes: np.ndarray  # those sets' classes
    weights: np.ndarray  # and how much independent evidence each is
    as_a_whole: bool = False  # models of formats 1 and 2 bound each pair, and use whole ranks
    milder_rival: float = RIVAL  # among many classes; models of format 3 allow 3 for one no worse

    @classmethod
    def fit(
        cls,
        scores: np.ndarray,
        codes: np.ndarray,
        groups: np.ndarray,
        unseen: np.ndarray | None = None,
    ) -> "Calibration":
        """`scores` is (sets, pairs). Only the `unseen` sets, by default all, rule a class out."""
        counts = np.bincount(codes)
        # Tissues of one patient are neither independent nor copies: take the geometric mean.
        doubt = 0.5 / (np.sqrt(counts * group_counts(codes, groups)) + 1)
        pairs = zip(scores.T, class_pairs(len(counts)), pair_members(codes), strict=True)
        lines = [
            platt_line(own[among], second, doubt[[*pair]]) for own, pair, (among, second) in pairs
        ]
        slopes, intercepts = np.transpose(lines)
        factor = _sharpening(slopes * scores + intercepts, codes, doubt)
        slopes, intercepts = factor * slopes, factor * intercepts
        log_odds = slopes * scores + intercepts
        against = odds_against(log_odds)[np.arange(len(codes)), codes]
        weights = _evidence(against, codes, groups) * (True if unseen is None else unseen)
        return cls(slopes, intercepts, doubt, counts / len(codes), log_odds, codes, weights, True)

    def log_odds(self, scores: np.ndarray) -> np.ndarray:
        return self.slopes * scores + self.intercepts

    def probabilities(self, log_odds: np.ndarray, shares: np.ndarray | None = None) -> np.ndarray:
        """(sets, classes)"""
        if self.as_a_whole:
            weights = _coupled(log_odds, self.doubt)
        else:
            pairs = zip(log_odds.T, class_pairs(len(self.shares)), strict=True)
            bounded = [logit(_bounded(own, self.doubt[[*pair]])) for own, pair in pairs]
            weights = expit(-odds_against(np.column_stack(bounded)))
        weights *= 1 if shares is None else shares / self.shares
        return weights / weights.sum(axis=1, keepdims=True)

    @property
    def evidence(self) -> np.ndarray:
        """By class: the effective number of independent held-out sets."""
        return np.bincount(self.codes, self.weights, len(self.shares))

    def p_values(self, log_odds: np.ndarray) -> np.ndarray:
        """(sets, classes): the conformal p-value of each class; small means unlike that class."""
        own = odds_against(self.held_out)[np.arange(len(self.codes)), self.codes]
        as_unlike = np.zeros((len(log_odds), len(self.shares)))
        for code, against in enumerate(odds_against(log_odds).T):
            members = (self.codes == code) & (self.weights > 0)
            if self.as_a_whole and members.any():
                as_unlike[:, code] = _between_ranks(against, own[members], self.weights[members])
            else:
                as_unlike[:, code] = (own[members] >= against[:, None]) @ self.weights[members]
        return (1 + as_unlike) / (1 + self.evidence)

    def rare(self, error_level: float) -> np.ndarray:
        """The classes with too few held-out groups ever to be ruled out at the level."""
        return 1 / (1 + self.evidence) > error_level + 1e-12

    def levels(self, error_level: float) -> np.ndarray:
        """By class, the expected share of its sets for which it is ruled out.

        While two classes meet the level, a rare one gets the strictest that its sets allow, so
        that it does not silence the others.
        """
        rare = self.rare(error_level)
        return np.where(rare & ((~rare).sum() >= 2), 1 / (1 + self.evidence), error_level)

    def verdicts(
        self,
        log_odds: np.ndarray,
        error_level: float,
        shares: np.ndarray | None = None,
        severity: Sequence[int] | None = None,
    ) -> Verdicts:
        """The most probable class is never ruled out, and is called if it is the only candidate.

        That bounds the share of each class that is called wrongly. Alone it would allow calls at
        even odds, so the class must also be likelier than all others together, and each of those
        improbable. `severity` ranks the classes, where some are known to be worse than others.
        """
        probabilities = self.probabilities(log_odds, shares)
        ruled_out = self.p_values(log_odds) <= self.levels(error_level) + 1e-12
        ruled_out &= ~self.rare(error_level) | (probabilities <= error_level)
        ruled_out[np.arange(len(log_odds)), probabilities.argmax(axis=1)] = False
        alone = (~ruled_out).sum(axis=1) == 1
        probable = self._clear_of_rivals(probabilities, error_level, severity)
        return Verdicts(probabilities, ~ruled_out, alone & probable)

    def _clear_of_rivals(
        self, probabilities: np.ndarray, error_level: float, severity: Sequence[int] | None
    ) -> np.ndarray:
        classes, best, first = len(self.shares), probabilities.argmax(1), probabilities.max(1)
        if classes == 2 or not self.as_a_whole:
            return (first > 0.5) & (1 - first <= RIVAL * error_level)
        ranks = np.zeros(classes) if severity is None else np.array(severity)
        limits = error_level * np.where(ranks > ranks[best, None], RIVAL, self.milder_rival)
        rivals = np.arange(classes) != best[:, None]
        return (first > 0.5) & ~(rivals & (probabilities > limits)).any(axis=1)

    def supports(self, error_level: float) -> bool:
        return int((~self.rare(error_level) & (self.doubt < 2 * error_level)).sum()) >= 2
