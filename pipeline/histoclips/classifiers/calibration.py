"""From held-out scores to probabilities, and to calls that may abstain."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

INDETERMINATE = "indeterminate"


def sets_needed(error_level: float) -> int:
    """How many held-out sets of each class it takes before any call can meet the level."""
    return math.ceil(1 / error_level - 1 - 1e-9)


def _bounded(log_odds: np.ndarray, doubt: np.ndarray) -> np.ndarray:
    """A cohort of n cannot vouch for odds much beyond n to 1, whatever the score."""
    return 0.5 + (expit(log_odds) - 0.5) * (1 - 2 * doubt[1 * (log_odds > 0)])


@dataclass(frozen=True)
class Calibration:
    """Pairs are (negative class, positive class)."""

    slope: float
    intercept: float
    doubt: np.ndarray  # how close to certainty a probability may come
    prevalence: float
    negatives: np.ndarray  # held-out log-odds, sorted
    positives: np.ndarray

    @classmethod
    def fit(cls, scores: np.ndarray, positive: np.ndarray, groups: np.ndarray) -> "Calibration":
        """Platt's fit with softened targets. Weak priors keep the slope positive, and the
        threshold near the score's own zero.
        """
        from scipy import optimize

        counts = np.array([(~positive).sum(), positive.sum()])
        # Tissues of one patient are neither independent nor copies: take the geometric mean.
        effective = np.sqrt(
            counts * [len(np.unique(groups[side])) for side in (~positive, positive)]
        )
        targets = np.where(positive, 1 - 1 / (counts[1] + 2), 1 / (counts[0] + 2))
        doubt, unit, prior = 0.5 / (effective + 1), scores.std(), logit(positive.mean())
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

        bounds = [(-9, 6), (-50, 50)]
        best = optimize.fmin_l_bfgs_b(objective, np.zeros(2), bounds=bounds, factr=10)[0]
        slope, intercept = float(np.exp(best[0]) / unit), float(best[1] + prior)
        held_out = (np.sort(slope * scores[side] + intercept) for side in (~positive, positive))
        return cls(slope, intercept, doubt, float(positive.mean()), *held_out)

    def log_odds(self, scores: np.ndarray) -> np.ndarray:
        return self.slope * scores + self.intercept

    def probabilities(self, log_odds: np.ndarray, prevalence: float | None = None) -> np.ndarray:
        bounded = _bounded(log_odds, self.doubt)
        if prevalence is None:
            return bounded
        return expit(logit(bounded) + logit(prevalence) - logit(self.prevalence))

    def p_values(self, log_odds: np.ndarray) -> np.ndarray:
        """(sets, 2): the conformal p-value of each class; small means unlike that class."""
        as_high = len(self.negatives) - np.searchsorted(self.negatives, log_odds, "left")
        as_low = np.searchsorted(self.positives, log_odds, "right")
        sizes = np.array([len(self.negatives), len(self.positives)])
        return (1 + np.column_stack([as_high, as_low])) / (1 + sizes)

    def decided(
        self, log_odds: np.ndarray, error_level: float, prevalence: float | None = None
    ) -> np.ndarray:
        """Whether the more probable class may be called.

        The other class must be rejected at the level, which bounds the share of each class that is
        called wrongly. That bound alone would allow calls at even odds, so the call's own chance of
        being wrong must also be at most twice the level.
        """
        probabilities, p_values = self.probabilities(log_odds, prevalence), self.p_values(log_odds)
        other = np.where(probabilities > 0.5, p_values[:, 0], p_values[:, 1])
        wrong = np.minimum(probabilities, 1 - probabilities)
        return (other <= error_level + 1e-12) & (wrong <= 2 * error_level)

    def supports(self, error_level: float) -> bool:
        enough = min(len(self.negatives), len(self.positives)) >= sets_needed(error_level)
        return enough and bool(self.doubt.max() < 2 * error_level)
