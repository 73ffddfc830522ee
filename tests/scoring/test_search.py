"""The search for a focus, on synthetic measurements."""

from dataclasses import replace

import numpy as np
import pytest
from measured_biopsies import CALLS, biopsy, trained
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score

from histoclips.classifiers.window_rule import ridge_logistic
from histoclips.features.census import VALUES, of_all
from histoclips.features.measured import PLACES, Measured
from histoclips.model.file import load_part, save_part
from histoclips.scoring.suspicious import local_heights, suspicious_areas
from histoclips.scoring.windows import WINDOW_NUCLEI, Windows, window_statistics


@pytest.fixture(scope="module")
def of_fields():
    """Trained on small tissues that are alike throughout."""
    rng = np.random.default_rng(0)
    labelled = [("ab"[k % 2], biopsy(rng, 500, 500 * (k % 2))[0]) for k in range(60)]
    return trained(labelled, positive_label="b")


def sampled(tissue, cap=2000):
    """As a slide is stored: a sample, and every nucleus beside it."""
    places = tissue.array(PLACES)
    arrays = {PLACES: places[-cap:], of_all(VALUES): tissue.values, of_all(PLACES): places}
    return replace(tissue, values=tissue.values[-cap:], arrays=arrays)


def test_a_small_focus_in_a_large_slide_is_found_and_size_alone_flags_nothing(of_fields, tmp_path):
    rng = np.random.default_rng(1)

    def calls(focus):
        for _ in range(8):
            sampled(biopsy(rng, 20_000, focus)[0]).save(tmp_path / "slide.npz")
            yield of_fields.assess(Measured.load(tmp_path / "slide.npz"), CALLS).call

    assert "a" not in calls(200)
    assert list(calls(0)).count("a") >= 7


def test_however_large_a_slide_a_place_like_most_worse_tissues_is_suspect(of_fields):
    search = replace(of_fields.search, spreads=10 * of_fields.search.spreads)
    focal = biopsy(np.random.default_rng(1), 20_000, 500)[0]
    assert replace(of_fields, search=search).assess(focal, CALLS).call != "a"


def test_the_suspicious_area_is_where_the_focus_is(of_fields):
    tissue, diseased = biopsy(np.random.default_rng(2), 5000, 400)
    scan = of_fields.assess(tissue, CALLS).scan
    (area,) = suspicious_areas(scan, local_heights(scan), set())
    assert diseased[area.peak] and diseased[area.rows].sum() > 380
    assert len(area.rows) < 700  # the outline takes in a rim of about one window


def test_places_are_merged_where_they_nearly_touch_and_a_lone_peak_comes_last(of_fields):
    scan = of_fields.assess(biopsy(np.random.default_rng(2), 6400)[0], CALLS).scan
    x, y = scan.census.places[:, 1:].T
    parted = (abs(y - 20) < 10) & (abs(x - 30) < 20) & (abs(x - 30) > 1.5)
    peak = np.hypot(x - 65, y - 65) < 5
    local = np.select([parted, peak], [2.0, 6.0], -1)[:, None]
    large, small = suspicious_areas(scan, local, {0})
    assert (len(large.rows), len(small.rows)) == (parted.sum(), peak.sum())


def test_the_stated_detection_limit_agrees_with_new_tissues(of_fields):
    rng, search = np.random.default_rng(3), of_fields.search
    curve = search.detection_curve(search.thresholds(3000)[0])
    assert curve[0].rate < 0.5 < curve[-1].rate
    for stated in curve[:4]:
        scans = [
            of_fields.assess(biopsy(rng, 3000, stated.nuclei)[0], CALLS).scan for _ in range(25)
        ]
        assert np.mean([s.suspected().any() for s in scans]) == pytest.approx(stated.rate, abs=0.25)


def test_a_model_without_a_window_rule_keeps_its_score_and_withholds_the_call(of_fields):
    earlier, rng = replace(of_fields, search=None), np.random.default_rng(4)
    focal, clear = (sampled(biopsy(rng, 10_000, focus)[0]) for focus in (300, 0))
    found = earlier.assess(focal, CALLS)
    assert found.predicted == "a" and found.call == "indeterminate"
    assert found.score == of_fields.assess(focal, CALLS).score
    assert earlier.assess(clear, CALLS).call == "a"


def test_severity_learns_from_the_labels_of_focal_tissues_and_beats_pooling(tmp_path):
    rng = np.random.default_rng(5)

    def cohort(count):
        return [("ab"[k % 2], biopsy(rng, 1200, 50 * (k % 2))[0]) for k in range(count)]

    training, test = cohort(60), cohort(60)
    save_part(tmp_path / "m.npz", trained(training, labels={"severity": ["a", "b"]}))
    callers = load_part(tmp_path / "m.npz")[0], trained(training, positive_label="b")
    searched, pooled = ([caller.assess(tissue, CALLS) for _, tissue in test] for caller in callers)
    labels = np.array([label for label, _ in test])
    aucs = [roc_auc_score(labels, [each.score for each in own]) for own in (searched, pooled)]
    assert aucs[0] > 0.95 and aucs[0] > aucs[1] + 0.05
    calls = np.array([each.call for each in searched])
    assert (calls == labels).mean() > 0.6 and (calls[labels == "b"] == "a").mean() <= 0.1


def test_three_labels_in_an_order_that_is_not_alphabetical():
    rng, order = np.random.default_rng(6), ["normal", "adenoma", "carcinoma"]

    def cohort(count):
        return [(order[k % 3], biopsy(rng, 600, 100 * (k % 3 > 0), k % 3)[0]) for k in range(count)]

    caller, test = trained(cohort(75), labels={"severity": order}), cohort(45)
    assert np.mean([caller.assess(t, CALLS).predicted == label for label, t in test]) > 0.85


def test_a_small_worse_piece_withholds_a_mild_call_and_is_named(of_fields):
    rng = np.random.default_rng(7)
    pieces = [biopsy(rng, 800)[0] for _ in range(3)] + [biopsy(rng, 40, 40)[0], biopsy(rng, 5)[0]]
    places = np.vstack([each.array(PLACES) + np.r_[k, 0, 0] for k, each in enumerate(pieces)])
    tissue = Measured(list("xyz"), np.vstack([each.values for each in pieces]), {PLACES: places})
    never = np.array([np.inf])
    blind = replace(of_fields, search=replace(of_fields.search, bounds=never, ceilings=never))
    found = blind.assess(tissue, CALLS)
    assert [piece.call for piece in found.pieces] == ["a", "a", "a", "b", "not_evaluable"]
    assert found.call == "indeterminate" and "piece 4 (leans b)" in found.flags[0].message


def test_windows_cover_the_nuclei_within_their_pieces_and_give_plain_moments():
    rng = np.random.default_rng(8)
    places, pieces = np.c_[np.zeros(900), rng.random((900, 2))], np.arange(900) % 2
    windows, values = Windows.of(places, pieces, np.arange(900) >= 100), rng.normal(size=(900, 2))
    assert windows.covered()[100:].mean() > 0.99 and not windows.covered()[:100].any()
    statistics = np.vstack([window_statistics(m, values[rows]) for rows, m in windows.blocks(7)])
    for row, own in zip(statistics, windows.means.toarray() > 0, strict=True):
        assert own.sum() == WINDOW_NUCLEI and np.ptp(pieces[own]) == 0
        expected = np.r_[values[own].mean(axis=0), np.log(values[own].var(axis=0) + 0.05) / 2]
        np.testing.assert_allclose(row, expected, atol=1e-5)


def test_the_ridge_logistic_fit_is_scikit_learns():
    rng = np.random.default_rng(9)
    x, weights = rng.normal(size=(300, 5)), rng.dirichlet(np.ones(300))
    y = x[:, 0] + rng.normal(size=300) > 0.5
    theirs = LogisticRegression(C=100, tol=1e-10).fit(x, y, weights)
    ours = ridge_logistic(x, y, weights, np.zeros(6), 6)
    np.testing.assert_allclose(ours, np.append(theirs.coef_, theirs.intercept_), atol=1e-4)


def test_only_the_worst_label_is_called_over_something_unseen(of_fields):
    rng = np.random.default_rng(10)
    mild, worse = (biopsy(rng, 500, focus)[0] for focus in (0, 500))
    measures = dict.fromkeys(("red", "green", "blue"), (0, 0.1, -0.1, 0.1))
    caller = replace(of_fields, quality=replace(of_fields.quality, measures=measures))

    def calls(**doubt):
        return [caller.assess(replace(each, **doubt), CALLS).call for each in (mild, worse)]

    assert calls() == calls(quality={"red": 0.55}) == ["a", "b"]
    assert calls(skipped={"b.png": ""}) == calls(quality={"red": 1.6}) == ["indeterminate", "b"]


def test_among_many_labels_only_a_model_of_format_3_allows_a_milder_rival_more():
    rng, order = np.random.default_rng(0), ["normal", "adenoma", "carcinoma"]

    def tissue(grade):
        measured = biopsy(rng, 120)[0]
        measured.values[:, 0] += 2 * grade
        return measured

    caller = trained([(order[k % 3], tissue(k % 3)) for k in range(60)], labels={"severity": order})
    earlier = replace(caller, calibration=replace(caller.calibration, milder_rival=3))
    tissues = [tissue(grade) for grade in np.linspace(0.2, 0.8, 100)]

    def calls_with_a_probable_rival(caller):
        return {
            (found.predicted, found.call)
            for found in (caller.assess(each, CALLS) for each in tissues)
            if 0.2 < np.sort(found.prediction.probabilities)[-2] < 0.3
            and len(found.decision.candidates) == 1
        }

    withheld = {("normal", "indeterminate"), ("adenoma", "indeterminate")}
    assert calls_with_a_probable_rival(caller) == withheld
    assert ("adenoma", "adenoma") in calls_with_a_probable_rival(earlier)
