"""More than two classes, from the estimators to the reports."""

import json

import numpy as np
import pytest
from running import histoclips, read_csv
from scipy import special, stats
from sklearn.base import clone
from synthetic import write_sheet

import histoclips as hc
from histoclips.classifiers import clips
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.pairs import class_pairs
from histoclips.decision.columns import probability_columns


def laws(count, p=4):
    rng = np.random.default_rng(count)
    roots = np.eye(p) + rng.normal(0, 0.15, (count, p, p))
    return rng.normal(0, 0.2, (count, p)), roots @ roots.transpose(0, 2, 1)


def draw(seed, counts, size=10):
    rng, (means, covariances) = np.random.default_rng(seed), laws(len(counts))
    y = np.repeat(np.arange(len(counts)), counts)
    return [rng.multivariate_normal(means[k], covariances[k], size) for k in y], y


@pytest.mark.parametrize("count", [3, 5])
@pytest.mark.slow
def test_the_error_approaches_the_bayes_rules(count):
    test, y = draw(0, [300] * count)
    likelihoods = [
        stats.multivariate_normal(*law).logpdf(test).sum(axis=1)
        for law in zip(*laws(count), strict=True)
    ]
    bayes = hc.BayesRule(*laws(count)).fit()
    np.testing.assert_array_equal(bayes.predict(test), np.argmax(likelihoods, axis=0))
    for model in (hc.CLIPS(), hc.TissueCLIPS(), hc.CalibratedCLIPS()):
        few, many = (
            bayes.score(test, y) - clone(model).fit(*draw(1, [n] * count)).score(test, y)
            for n in (6, 250)
        )
        # The tissue-level rule is not built for sets that are all alike, and keeps a small gap.
        assert many < min(few / 2, 0.05 if isinstance(model, hc.TissueCLIPS) else 0.025), model


@pytest.mark.parametrize(
    "model",
    [
        hc.CLIPS(),
        hc.TissueCLIPS(),
        hc.CalibratedCLIPS(),
        hc.PluginRule("enriched"),
        hc.SummaryDWD(),
    ],
    ids=repr,
)
def test_renaming_the_labels_changes_nothing(model):
    (sets, y), new, names = draw(1, [9, 12, 7, 10]), draw(2, [5] * 4)[0], np.array(list("cadb"))
    first, second = (
        clone(model).fit(sets, labels).decision_function(new) for labels in (y, names[y])
    )
    np.testing.assert_allclose(first, second[:, np.argsort(np.argsort(names))], atol=1e-4)


def test_each_classs_clime_path_is_followed_once(monkeypatch):
    calls, path = [], clips.clime.clime_path
    monkeypatch.setattr(clips.clime, "clime_path", lambda *a, **k: calls.append(1) or path(*a, **k))
    hc.CLIPS().fit(*draw(0, [5] * 5), tuning=draw(1, [5] * 5))
    assert len(calls) == 5


def test_coupling_recovers_consistent_probabilities():
    logs = np.random.default_rng(0).normal(0, 2, (20, 4))
    log_odds = np.column_stack([logs[:, b] - logs[:, a] for a, b in class_pairs(4)])
    certain = Calibration(*np.ones((2, 6)), np.zeros(4), np.full(4, 0.25), *np.zeros((3, 0)))
    np.testing.assert_allclose(certain.probabilities(log_odds), special.softmax(logs, axis=1))
    shares = np.array([0.7, 0.1, 0.1, 0.1])
    np.testing.assert_allclose(
        certain.probabilities(log_odds, shares), special.softmax(logs + np.log(shares), axis=1)
    )


@pytest.mark.parametrize("rare", [1, 4])
def test_a_rare_class_does_not_silence_the_others(rare):
    model = hc.CalibratedCLIPS("tissue_clips").fit(*draw(1, [60, 60, rare], size=80))
    test, y = draw(2, [100] * 3, size=80)
    assert np.mean(model.call(test)[y < 2] == y[y < 2]) > 0.6
    assert model.candidates(test)[np.arange(300), y][y < 2].mean() > 0.88
    assert model.calibration_.levels(0.1) == pytest.approx([0.1, 0.1, 0.2 if rare == 4 else 1])


def test_labels_named_like_the_intervals_ends_do_not_take_its_columns():
    assert probability_columns(["low", "High", "of_low"]) == [
        "probability_of_low",
        "probability_High",
        "probability_of_of_low",
    ]


def test_three_labels_from_tables_to_a_batch(tmp_path):
    rng, labels, rows = np.random.default_rng(0), ["Normal", "<b>low</b>", "high grade"], []
    for k in range(54):
        values = rng.normal([(0, 3, 3.3)[k % 3], 0, 0, 0], 1, (40, 4))
        write_sheet(
            tmp_path / f"{k}.csv",
            [dict(zip(["area", "tone", "x", "y"], row, strict=True)) for row in values],
        )
        rows.append({"tissue": f"t{k}", "path": f"{k}.csv", "label": labels[k % 3]})
    write_sheet(tmp_path / "samples.csv", rows[:48])
    write_sheet(tmp_path / "new.csv", rows[48:])
    (tmp_path / "config.yaml").write_text("samples: samples.csv\nevaluation: {repeats: 1}")
    said = histoclips("run", tmp_path / "config.yaml")
    assert "Calls made:" in said and "Against the labels of 48 tissues: accuracy" in said
    model = tmp_path / "results/model/model.npz"
    assert list(hc.load_model(model).caller.space.parts) == ["morphometry", "neighbourhood"]

    arguments = ("classify", model, tmp_path / "new.csv", "--out", tmp_path / "out", "--prevalence")
    assert "a share above 0 for each" in histoclips(*arguments, 0.1, succeed=False)
    histoclips(*arguments, "normal=0.5", "--prevalence", "high grade=0.25")
    for folder in ("results", "out"):
        table = read_csv(tmp_path / folder / "predictions.csv")
        chances = table[[f"probability_{label}" for label in labels]].astype(float).to_numpy()
        np.testing.assert_allclose(chances.sum(axis=1), 1, atol=1e-6)
        np.testing.assert_allclose(chances.max(axis=1), table["probability"].astype(float))
        assert table["predicted"].tolist() == [labels[k] for k in chances.argmax(axis=1)]
        called = table[table["call"] != "indeterminate"]
        assert len(called) and (called["candidates"] == called["call"]).all()
        figures = json.loads((tmp_path / folder / "reports/index.json").read_text())
        assert np.shape(figures["performance"]["confusion"]) == (3, 4)
    table = read_csv(tmp_path / "results/predictions.csv")
    page = (
        tmp_path / "results" / table[table["candidates"].str.count(";") == 1]["report"].iloc[0]
    ).read_text()
    assert "Differential" in page and "cannot be ruled out" in page and "<b>low</b>" not in page


@pytest.mark.parametrize("labels", [6, 8, 12])
def test_labels_that_lie_far_apart_are_called_however_many_they_are(labels):
    rng, y = np.random.default_rng(labels), np.arange(labels).repeat(12)
    training, new = ([rng.normal(4 * np.eye(labels)[k], 1, (40, labels)) for k in y] for _ in "12")
    calls = hc.CalibratedCLIPS("tissue_clips").fit(training, y).call(new)
    assert np.mean(calls.astype(str) == y.astype(str)) >= 0.85
