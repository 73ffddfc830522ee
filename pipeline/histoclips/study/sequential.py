"""Tests that may be looked at after every patient, and that notice a change whenever it begins.

Each bets, patient by patient, that a share is above its promise. While the promise holds, a stake
does not grow on average. A new stake is laid at every patient, and their sum is Shiryaev and
Roberts's statistic. By Doob's inequality it reaches `A` within `n` patients with a probability of
at most `(n + head start) / A`.
"""

from dataclasses import dataclass

import numpy as np

HORIZON = 500  # patients, for which the chances of a false alarm are stated
ERRORS_FALSE_ALARM, DRIFT_FALSE_ALARM = 0.05, 0.01
_HEAD_START = 100  # a model that is wrong from its first day is likelier than any one later change
_EXCESS = 3  # the bets are best for errors at so many times the level
_ON_ALL_LABELS = 0.75  # of the stakes; the rest is shared by the labels, for a fault in one alone
# A shift in deviations, the share of patients that may pass it in one direction, and the share that
# is bet on. The first two say that the median has moved, as a batch's page does, a little or far.
# The third sees a foreign minority.
_DRIFT_LIMITS = ((1.0, 0.5, 0.8), (1.0, 0.5, 0.95), (3.0, 0.15, 0.45))


@dataclass(frozen=True)
class Evidence:
    """The course of a test."""

    course: np.ndarray  # by patient: an alarm is raised at 1
    leading: np.ndarray  # by patient: the bet that holds most of it

    @property
    def alarm_at(self) -> int | None:
        """The patient, from 0."""
        raised = np.flatnonzero(self.course >= 1)
        return int(raised[0]) if len(raised) else None


def _payoffs(
    shares: np.ndarray, promised: np.ndarray | float, feared: np.ndarray | float
) -> np.ndarray:
    """For a share of 0 or 1 this is the likelihood ratio. NaN leaves the stake as it is.

    Being linear, it is fair for the mean of a patient's tissues, however alike they are.
    """
    return np.nan_to_num(
        1 + (feared - promised) / (promised * (1 - promised)) * (shares - promised), nan=1
    )


def _evidence(payoffs: np.ndarray, weights: np.ndarray, false_alarm: float) -> Evidence:
    """`payoffs` is (patients, bets), and the bets' weights add up to 1."""
    unit = false_alarm / (HORIZON + _HEAD_START)
    stakes, course, leading = _HEAD_START * unit * weights, [], []
    for own in payoffs:
        # Capped, so that the evidence of a fault that has ended falls again in good time.
        stakes = np.minimum((stakes + unit * weights) * own, 1 / unit)
        course.append(stakes.sum())
        leading.append(stakes.argmax())
    return Evidence(np.array(course), np.array(leading, int))


def errors_evidence(
    wrong: np.ndarray, labels: np.ndarray, patients: np.ndarray, levels: np.ndarray
) -> Evidence:
    """That more tissues are called wrongly than the levels allow.

    The first three have an entry for each tissue; patients are numbered in order from 0. `levels`
    is by label. There is a bet for each label, and the last is for all together.
    """
    counts, errors = np.zeros((2, patients.max() + 1, len(levels)))
    np.add.at(counts, (patients, labels), 1)
    np.add.at(errors, (patients, labels), wrong)
    with np.errstate(invalid="ignore"):
        shares = np.column_stack([errors / counts, errors.sum(axis=1) / counts.sum(axis=1)])
    promised = np.column_stack(
        [np.broadcast_to(levels, counts.shape), counts @ levels / counts.sum(axis=1)]
    )
    feared = np.minimum(_EXCESS * promised, (1 + promised) / 2)
    weights = np.append(np.full(len(levels), (1 - _ON_ALL_LABELS) / len(levels)), _ON_ALL_LABELS)
    return _evidence(_payoffs(shares, promised, feared), weights, ERRORS_FALSE_ALARM)


def drift_evidence(shifts: np.ndarray, patients: np.ndarray) -> Evidence:
    """That some measure has moved. `shifts` is (tissues, measures), with NaN where unknown.

    The leading bet is given as the number of its measure.
    """
    known = np.zeros((patients.max() + 1, shifts.shape[1]))
    np.add.at(known, patients, ~np.isnan(shifts))
    payoffs = []
    for limit, promised, feared in _DRIFT_LIMITS:
        for sign in (1, -1):
            beyond = np.zeros_like(known)
            np.add.at(beyond, patients, sign * shifts > limit)
            with np.errstate(invalid="ignore"):
                shares = beyond / known
            payoffs.append(_payoffs(shares, promised, feared))
    bets = len(payoffs) * shifts.shape[1]
    found = _evidence(np.hstack(payoffs), np.full(bets, 1 / bets), DRIFT_FALSE_ALARM)
    return Evidence(found.course, found.leading % shifts.shape[1])
