import numpy as np
import pytest

from histoclips.study.sequential import HORIZON, drift_evidence, errors_evidence

LEVELS = np.array([0.1, 0.1])


def alarms(rates, runs, tissues, size=1):
    """The patient of each run's alarm. A patient's `size` tissues are copies."""
    rng, patients, found = np.random.default_rng(0), np.arange(tissues) // size, []
    for _ in range(runs):
        labels = rng.integers(2, size=tissues)[patients]
        wrong = rng.random(tissues)[patients] < np.array(rates)[labels]
        found.append(errors_evidence(wrong, labels, patients, LEVELS).alarm_at)
    return np.array([np.inf if at is None else at + 1 for at in found])


def test_the_evidence_is_a_sum_of_likelihood_ratios_over_every_start():
    wrong = np.random.default_rng(1).random(30) < 0.2
    ratios = np.where(wrong, 0.3 / 0.1, 0.7 / 0.9)
    expected = 100 * ratios.prod() + sum(ratios[start:].prod() for start in range(30))
    found = errors_evidence(wrong, np.zeros(30, int), np.arange(30), np.array([0.1]))
    assert found.course[-1] == pytest.approx(expected * 0.05 / 600)


@pytest.mark.parametrize("size", [1, 5])
def test_errors_at_the_level_seldom_raise_an_alarm(size):
    assert np.isfinite(alarms([0.1, 0.1], 100, HORIZON, size)).mean() <= 0.05


def test_errors_at_three_times_the_level_are_soon_found():
    assert np.median(alarms([0.3, 0.3], 100, 100)) <= 50


def test_one_label_is_not_hidden_by_a_common_one_without_errors():
    labels = (np.arange(200) % 10 == 0).astype(int)
    assert errors_evidence(labels == 1, labels, np.arange(200), LEVELS).alarm_at < 80


def test_drift_is_found_in_its_measure_and_a_small_shift_is_none():
    shifts, patients = np.random.default_rng(0).normal(0.5, 1, (500, 40)), np.arange(500)
    shifts[::3, 5] = np.nan
    assert drift_evidence(shifts, patients).alarm_at is None
    shifts[200:, 7] -= 3
    found = drift_evidence(shifts, patients)
    assert 200 < found.alarm_at < 250 and found.leading[found.alarm_at] == 7


def test_a_foreign_minority_is_drift_and_one_odd_patient_is_not():
    shifts = np.random.default_rng(0).normal(0, 1, (200, 10))
    shifts[np.arange(200) % 5 < 2] += 8
    assert drift_evidence(shifts, np.arange(200)).alarm_at is not None
    assert drift_evidence(np.full((200, 10), 8.0), np.zeros(200, int)).alarm_at is None
