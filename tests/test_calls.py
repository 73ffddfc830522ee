import numpy as np
import pytest
from scipy.linalg import logm
from scipy.special import expit

from histoclips import CLIPS, CalibratedCLIPS, TissueCLIPS
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.sets import Sets


def tissues(seed, per_class, size=40, effect=0.6, signal=0.6):
    """The classes differ in one correlation, and every tissue has a shift of its own."""
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], per_class)
    sets = rng.standard_normal((len(y), size, 4))
    sets[y == 1, :, 1] = signal * sets[y == 1, :, 0] + np.sqrt(1 - signal**2) * sets[y == 1, :, 1]
    return list(sets + rng.normal(0, effect, (len(y), 1, 4))), y


def scores_of(rng, per_class, gap):
    positive = np.repeat([False, True], per_class)
    return (
        rng.standard_normal(len(positive)) + gap * (positive - 0.5),
        positive,
        np.arange(len(positive)),
    )


def test_tissue_score_is_linear_in_the_mean_and_the_log_covariance():
    sets, y = tissues(0, 10)
    model = TissueCLIPS().fit(sets, y)
    rule, x = model.rule_, model.rule_.scaling.points(sets[0])
    shrunk = (40 * np.cov(x.T, bias=True) + 4 * rule.log_covariance.target) / 44 + 0.1 * np.eye(4)
    expected = rule.intercept + x.mean(0) @ rule.linear + np.trace(rule.quadratic @ logm(shrunk))
    assert model.decision_function(sets[:1])[0] == pytest.approx(expected)


@pytest.mark.parametrize(("per_class", "size"), [(5, 200), (300, 15)])
def test_tissue_clips_from_few_tissues_to_few_nuclei(per_class, size):
    assert TissueCLIPS().fit(*tissues(0, per_class, size)).score(*tissues(1, 100, size)) > 0.85


def test_terms_and_pulls_are_exact():
    sets, y = tissues(0, 10, size=3000)
    rules = {"clips": CLIPS().fit(sets, y).rule_, "tissue_clips": TissueCLIPS().fit(sets, y).rule_}
    blend, batch, x = Blend(rules, {"clips": 2.0, "tissue_clips": 0.5}, 0.3), Sets(sets), sets[0]
    assert np.ptp(blend.scores(batch) - blend.terms(batch).sum(axis=(1, 2))) < 1e-10
    score, pulls = blend.scores(Sets([x]))[0], blend.pulls(x)
    assert pulls.mean() == pytest.approx(score)
    for k in np.argsort(pulls)[[0, -1]]:
        moved = blend.scores(Sets([np.delete(x, k, axis=0)]))[0] - score
        assert -moved * len(x) == pytest.approx(pulls[k] - score, rel=0.03)


def test_auto_follows_the_better_method():
    training, test = tissues(0, 20, effect=1.5), tissues(1, 100, effect=1.5)
    auto = CalibratedCLIPS().fit(*training)
    assert "tissue_clips" in auto.shares_
    assert (
        auto.score(*test)
        >= max(m.fit(*training).score(*test) for m in (CLIPS(), TissueCLIPS())) - 0.03
    )


def test_probabilities_approach_the_truth_and_stay_modest_with_few_tissues():
    rng, scores = np.random.default_rng(0), np.array([-50, 0, 1, 2, 50])
    large, small = (Calibration.fit(*scores_of(rng, n, gap)) for n, gap in ((5000, 2), (5, 20)))
    np.testing.assert_allclose(
        large.probabilities(large.log_odds(scores)), expit(2 * scores), atol=0.02
    )
    assert 0.8 < small.probabilities(np.array([1e6]))[0] < 0.95


def test_prevalence_multiplies_the_odds():
    sets, y = tissues(0, 10)
    model = CalibratedCLIPS("tissue_clips").fit(sets, y)
    even, rare = (model.set_params(prevalence=p).predict_proba(sets) for p in (None, 0.1))
    np.testing.assert_allclose(rare[:, 1] / rare[:, 0], even[:, 1] / even[:, 0] / 9)


@pytest.mark.parametrize("gap", [0, 1.5, 3])
def test_wrong_calls_stay_within_the_level(gap):
    rng, wrong, called = np.random.default_rng(0), [], []
    for _ in range(100):
        calibration = Calibration.fit(*scores_of(rng, 20, gap))
        scores, positive, _ = scores_of(rng, 200, gap)
        log_odds = calibration.log_odds(scores)
        called.append(calibration.decided(log_odds, 0.1))
        wrong.append(called[-1] & ((log_odds > 0) != positive))
    assert max(np.mean(wrong, axis=0)[side].mean() for side in (positive, ~positive)) <= 0.1
    assert np.mean(called) > 0.7 if gap == 3 else np.mean(called) < (0.1 if gap == 0 else 0.7)


def test_a_small_cohort_makes_no_call_at_a_level_it_cannot_support():
    sets, y = tissues(0, 6, size=200, signal=0.9)
    model = CalibratedCLIPS().fit(sets, y)
    assert not model.calibration_.supports(0.1)
    assert set(model.call(sets)) == {"indeterminate"}
    assert model.set_params(error_level=0.2).call(sets).tolist() == y.tolist()


def test_recognising_a_patient_earns_no_confidence():
    rng = np.random.default_rng(0)
    patients = np.repeat(np.arange(24), 3)
    sets = list(rng.normal(0, 2, (24, 1, 10))[patients] + rng.standard_normal((72, 30, 10)))
    calls = CalibratedCLIPS().fit(sets, patients % 2, groups=patients).call(sets)
    assert np.mean(calls == "indeterminate") > 0.8


def test_a_constant_score_gives_the_prevalence():
    calibration = Calibration.fit(np.full(15, 0.1 + 0.2), np.arange(15) < 6, np.arange(15))
    assert calibration.probabilities(calibration.log_odds(np.array([0.3])))[0] == pytest.approx(
        0.4, abs=0.03
    )
