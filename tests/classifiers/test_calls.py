from functools import partial

import numpy as np
import pytest
from scipy.linalg import logm
from scipy.special import expit
from sklearn.metrics import roc_auc_score

from histoclips import CLIPS, CalibratedCLIPS, TissueCLIPS
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.tissue_rule import LogCovariance


def tissues(seed, per_class, size=40, effect=0.6, signal=0.6):
    """The classes differ in one correlation, and every tissue has a shift of its own."""
    rng, y = np.random.default_rng(seed), np.repeat([0, 1], per_class)
    sets = rng.standard_normal((len(y), size, 4))
    sets[y == 1, :, 1] = signal * sets[y == 1, :, 0] + np.sqrt(1 - signal**2) * sets[y == 1, :, 1]
    return list(sets + rng.normal(0, effect, (len(y), 1, 4))), y


def scores_of(rng, per_class, gap):
    codes = np.repeat([0, 1], per_class)
    return (
        (rng.standard_normal(len(codes)) + gap * (codes - 0.5))[:, None],
        codes,
        np.arange(len(codes)),
    )


def chances(calibration, scores):
    return calibration.probabilities(calibration.log_odds(np.array(scores, float)[:, None]))[:, 1]


def test_tissue_score_is_linear_in_the_mean_and_the_log_covariance():
    sets, y = tissues(0, 10)
    model = TissueCLIPS().fit(sets, y)
    rule, x = model.rule_, model.rule_.scaling.points(sets[0])
    logarithm = rule.log_covariance
    shrunk = (39 * np.cov(x.T) + 4 * logarithm.target) / 43 + 0.1 * np.eye(4)
    bias = logarithm.axes * logarithm.size_effect(np.array([40])) @ logarithm.axes.T
    own = np.log(np.diag(shrunk)) - logarithm.variance_effect(np.array([40]))[0]
    expected = rule.intercept + x.mean(0) @ rule.linear + own @ rule.spread
    expected += np.trace(rule.quadratic @ (logm(shrunk) - bias))
    assert model.decision_function(sets[:1])[0] == pytest.approx(expected)


@pytest.mark.parametrize(("per_class", "size"), [(5, 200), (300, 15)])
def test_tissue_clips_from_few_tissues_to_few_nuclei(per_class, size):
    assert TissueCLIPS().fit(*tissues(0, per_class, size)).score(*tissues(1, 100, size)) > 0.85


def test_terms_and_pulls_are_exact():
    sets, y = tissues(0, 10, size=3000)
    rules = {"clips": CLIPS().fit(sets, y).rule_, "tissue_clips": TissueCLIPS().fit(sets, y).rule_}
    blend, batch, x = Blend(rules, {"clips": 2.0, "tissue_clips": 0.5}, 0.3), Sets(sets), sets[0]
    assert np.ptp(blend.scores(batch) - blend.terms(batch).sum(axis=(1, 2))) < 1e-10
    score, pulls = blend.scores(Sets([x]))[0], blend.pulls(Sets([x]))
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
    np.testing.assert_allclose(chances(large, scores), expit(2 * scores), atol=0.02)
    assert 0.8 < chances(small, [1e6])[0] < 0.95


def test_prevalence_multiplies_the_odds():
    sets, y = tissues(0, 10)
    model = CalibratedCLIPS("tissue_clips").fit(sets, y)
    even, rare = (model.set_params(prevalence=p).predict_proba(sets) for p in (None, 0.1))
    np.testing.assert_allclose(rare[:, 1] / rare[:, 0], even[:, 1] / even[:, 0] / 9)


def patients_scores(rng, patients, gap, rare_share):
    """Each patient has one label and 1 to 8 tissues, whose scores are strongly correlated."""
    labels = np.arange(patients) < max(2, round(rare_share * patients))
    groups = np.repeat(np.arange(patients), rng.integers(1, 9, patients))
    noise = 0.85 * rng.standard_normal(patients)[groups] + 0.5 * rng.standard_normal(len(groups))
    return (noise + gap * (labels[groups] - 0.5))[:, None], 1 * labels[groups], groups


@pytest.mark.parametrize(("patients", "rare_share"), [(10, 0.1), (30, 0.5), (50, 0.1), (50, 0.5)])
@pytest.mark.parametrize("gap", [0.5, 1.5, 4])
def test_wrong_calls_stay_within_the_level(patients, rare_share, gap):
    """Where a label is rare, its tissues' probabilities alone would let most be called wrongly."""
    rng, wrong, called = np.random.default_rng(0), [], []
    for _ in range(60):
        calibration = Calibration.fit(*patients_scores(rng, patients, gap, rare_share))
        scores, codes, _ = scores_of(rng, 100, gap)
        log_odds = calibration.log_odds(scores)
        called.append(calibration.verdicts(log_odds, 0.1).decided)
        wrong.append(called[-1] & (calibration.probabilities(log_odds).argmax(axis=1) != codes))
    assert max(np.mean(wrong, axis=0)[codes == code].mean() for code in (0, 1)) <= 0.1
    assert np.mean(called) > 0.8 or gap < 4 or rare_share < 0.5


def test_the_level_counts_patients_and_not_their_tissues():
    scores, codes, alone = scores_of(np.random.default_rng(0), 24, 10)
    assert Calibration.fit(scores, codes, alone).supports(0.1)
    three_each = Calibration.fit(scores, codes, alone // 8)
    assert not three_each.supports(0.1) and not three_each.verdicts(scores, 0.1).decided.any()
    copies = Calibration.fit(scores[::3].repeat(3, axis=0), codes, alone // 3)
    np.testing.assert_allclose(copies.evidence, 8)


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
    calibration = Calibration.fit(
        np.full((15, 1), 0.1 + 0.2), 1 * (np.arange(15) < 6), np.arange(15)
    )
    assert chances(calibration, [0.3])[0] == pytest.approx(0.4, abs=0.03)


@pytest.mark.parametrize("seed", range(3))
def test_two_percent_of_arbitrary_values_reverse_no_confident_call(seed):
    rng, (sets, y) = np.random.default_rng(seed), tissues(seed, 40, size=150)
    model = CalibratedCLIPS("tissue_clips").fit(sets, y)
    new = tissues(seed + 10, 15, size=150)[0]
    probabilities = model.predict_proba(new)
    sure = probabilities.max(axis=1) > 0.9
    assert sure.sum() > 15
    for size in (2, 5, 50, 1e6, 1e200):
        for junk in rng.choice([-size, 0, size], (8, 4)):
            spoiled = [np.vstack([x[3:], junk * rng.uniform(0.9, 1, (3, 4))]) for x in new]
            other = probabilities.argmin(axis=1)
            assert not (model.call(spoiled) == other)[sure].any()
            assert size == 2 or not (model.predict(spoiled) == other)[sure].any()


def test_junk_is_left_out_but_another_kind_of_tissue_is_not():
    sets, _ = tissues(0, 20, size=200)
    guard, x = Guard.fit(sets, len(sets)), sets[0].copy()
    x[:4, 0] = 1e4
    assert np.flatnonzero(~guard.apply(x).kept)[:4].tolist() == [0, 1, 2, 3]
    assert np.abs(guard.ranked(x)).max() == pytest.approx(2.6)
    foreign = guard.apply(x + 100)
    assert foreign.kept.sum() == 180 and foreign.far_share == 1


@pytest.mark.parametrize("freedom", [np.inf, 6], ids=["normal", "heavy tails"])
def test_the_score_does_not_learn_the_number_of_nuclei(freedom):
    rng, y = np.random.default_rng(0), np.arange(200) % 2
    mixing = np.eye(16) + rng.normal(0, 0.2, (16, 16))

    def draw(labels):
        noise = rng.standard_normal if freedom == np.inf else partial(rng.standard_t, freedom)
        return [noise((300 if label else 30, 16)) @ mixing for label in labels]

    areas = [
        roc_auc_score(y, TissueCLIPS().fit(draw(y[:60]), y[:60]).decision_function(draw(y)))
        for _ in range(5)
    ]
    assert np.mean(areas) < 0.57


@pytest.mark.parametrize("size", [10, 40, 300])
def test_the_size_effect_matches_simulation(size):
    rng, spectrum = np.random.default_rng(0), np.geomspace(0.05, 5, 12)
    sets = Sets(list(rng.standard_normal((1500, size, 12)) * np.sqrt(spectrum)))
    logarithm = LogCovariance.fit(np.diag(spectrum)[None], np.array([10**9]), 12, 0.1)
    mean = np.diag(logarithm(sets.covariances, sets.sizes).mean(axis=0))
    np.testing.assert_allclose(mean, np.log(spectrum + 0.1), atol=0.02)
