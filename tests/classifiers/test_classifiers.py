from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit
from sklearn.base import clone
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import cross_val_score

import histoclips as hc
from histoclips.classifiers.dwd import dwd_coefficients
from histoclips.classifiers.intercept import logistic_intercepts
from histoclips.lp import cvxpy_solver
from histoclips.paper.scenarios import scenario_laws

LEARNERS = [
    hc.CLIPS(),
    hc.TissueCLIPS(),
    hc.CalibratedCLIPS(),
    hc.MajorityVoteQDA(),
    hc.PluginRule("diagonal"),
    hc.PluginRule("enriched"),
    hc.SetMeanQDA("enriched"),
    hc.SummarySVM(),
    hc.SummaryDWD(),
]


def draw(seed, counts=(8, 8), sizes=(20, 21), p=5):
    rng, y = np.random.default_rng(seed), np.repeat(["a", "b"], counts)
    sets = [rng.standard_normal((rng.integers(*sizes), p)) for _ in y]
    return [x * 1.8 + 1.5 if label == "b" else x for x, label in zip(sets, y, strict=True)], y


@pytest.mark.parametrize("size", [1, 3, 40])
def test_true_parameters_give_the_log_likelihood_ratio_over_m(size):
    rng = np.random.default_rng(size)
    means, roots = rng.normal(size=(2, 4)), rng.normal(size=(2, 4, 7))
    covariances, x = roots @ roots.transpose(0, 2, 1), rng.normal(size=(size, 4))
    laws = [stats.multivariate_normal(*law) for law in zip(means, covariances, strict=True)]
    ratio = np.log(0.7 / 0.3) + np.sum(laws[1].logpdf(x) - laws[0].logpdf(x))
    rule = hc.BayesRule(means, covariances, (0.3, 0.7)).fit()
    assert rule.decision_function([x])[0] == pytest.approx(ratio / size)

    of_mean = [
        stats.multivariate_normal(law.mean, law.cov / size).logpdf(x.mean(0)) for law in laws
    ]
    rule = hc.BayesRule(means, covariances, (0.3, 0.7), on_mean=True).fit()
    assert rule.decision_function([x])[0] * size == pytest.approx(
        np.log(7 / 3) + of_mean[1] - of_mean[0]
    )


def test_plugin_on_single_observations_is_qda():
    sets, y = draw(0, (400, 400), (1, 2))
    expected = (
        QuadraticDiscriminantAnalysis().fit(np.vstack(sets), y).decision_function(np.vstack(sets))
    )
    np.testing.assert_allclose(
        hc.PluginRule().fit(sets, y).decision_function(sets), expected, 0.01, 0.01
    )


def test_clips_is_the_papers_estimator():
    sets, y = draw(1, (5, 7), (4, 15))
    model = hc.CLIPS(lambda1=0.1, threshold=0.05, lambda2=0.1, standardize=False).fit(sets, y)
    pooled = [np.vstack([x for x, label in zip(sets, y, strict=True) if label == k]) for k in "ba"]
    covariances = np.array([np.cov(x.T, bias=True) for x in pooled])
    first, second = (cvxpy_solver.clime_path(c, np.array([0.1]))[0] for c in covariances)
    cut = (second - first) * (np.abs(second - first) > 0.05)
    quadratic = np.where(np.abs(cut) <= np.abs(cut.T), cut, cut.T)
    linear = cvxpy_solver.linear_term_path(
        covariances, np.array([x.mean(0) for x in pooled]), [0.1]
    )[0]
    np.testing.assert_allclose(model.rule_.quadratic, quadratic, atol=1e-7)
    np.testing.assert_allclose(model.rule_.linear, linear, atol=1e-7)

    m = np.array([len(x) for x in sets])
    rest = [x.mean(0) @ linear + np.trace(quadratic @ x.T @ x) / len(x) / 2 for x in sets]
    offsets = np.log(7 / 5) / m + rest
    signs = np.where(y == "b", 1, -1)
    intercept = optimize.brentq(lambda b: (m * signs) @ expit(-signs * m * (b + offsets)), -20, 20)
    np.testing.assert_allclose(model.decision_function(sets), intercept + offsets, atol=1e-6)


def test_both_solvers_tune_to_the_same_rule():
    training, tuning = draw(0, p=3), draw(1, p=3)
    path, slow = (hc.CLIPS(solver=name).fit(*training, tuning=tuning) for name in ("path", "cvxpy"))
    assert path.best_params_ == pytest.approx(slow.best_params_)
    np.testing.assert_allclose(*(m.decision_function(tuning[0]) for m in (path, slow)), atol=1e-6)


@pytest.mark.parametrize(
    "model", [hc.CLIPS(), hc.CLIPS(sample_splitting=True), hc.TissueCLIPS(), hc.CalibratedCLIPS()]
)
@pytest.mark.parametrize("p", [5, pytest.param(70, marks=pytest.mark.slow)])
def test_swapping_the_classes_negates_the_score(model, p):
    (sets, y), (new, _) = draw(2, (6, 9), (5, 12), p), draw(3, p=p)
    scores = [clone(model).fit(sets, y == label).decision_function(new) for label in "ab"]
    np.testing.assert_allclose(scores[0], -scores[1], atol=1e-5)


def test_intercept_is_sharp_when_the_sets_are_separable():
    offsets, sizes = np.array([[-900.0, -50, 70, 400], [-9, 50, -70, 9]]), np.full(4, 1000.0)
    np.testing.assert_allclose(
        logistic_intercepts(offsets, sizes, 2000.0, 0.0), [-10, 0], atol=1e-9
    )


def test_dwd_matches_r_sdwd():
    data, expected = (
        np.loadtxt(Path(__file__).parents[1] / "reference" / f"dwd_{name}.csv", delimiter=",")
        for name in ("y_x", "coefficients")
    )
    np.testing.assert_allclose(
        dwd_coefficients(data[:, 1:], data[:, 0], [0.2, 0.05], 1.0).T, expected, atol=3e-5
    )


@pytest.mark.parametrize("model", LEARNERS, ids=repr)
def test_scikit_learn_conventions(model):
    sets, y = draw(0)
    with pytest.raises(NotFittedError):
        clone(model).predict(sets)
    assert cross_val_score(model, sets, y, cv=2).mean() > 0.85
    assert clone(model).fit(sets, y, tuning=draw(1)).classes_.tolist() == ["a", "b"]


@pytest.mark.parametrize("model", LEARNERS, ids=repr)
@pytest.mark.parametrize(
    "shape",
    [
        {"counts": (30, 30), "sizes": (1, 2)},
        {"counts": (5, 12), "sizes": (2, 40)},
        {"sizes": (3, 4), "p": 30},
    ],
    ids=["single observations", "unequal sizes and priors", "p above n"],
)
def test_awkward_shapes(model, shape):
    fitted, (sets, y) = (
        clone(model).fit(*draw(0, **shape), tuning=draw(1, **shape)),
        draw(2, **shape),
    )
    assert np.isfinite(fitted.decision_function(sets)).all()
    assert fitted.score(sets, y) >= 0.7 or (isinstance(model, hc.MajorityVoteQDA) and "p" in shape)


@pytest.mark.parametrize("model", [hc.CLIPS(), hc.TissueCLIPS()], ids=repr)
def test_units_and_constant_features_do_not_matter(model):
    sets, y = draw(0)
    changed = [np.column_stack([x * [1e4, 1, 1e-4, 2, 3] + 50, np.full(len(x), 0.1)]) for x in sets]
    scores = [clone(model).fit(each, y).decision_function(each) for each in (sets, changed)]
    np.testing.assert_allclose(*scores, atol=1e-5)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (np.full((3, 5), np.nan), "set 2 holds NaN"),
        (np.zeros((0, 5)), "set 2 is empty"),
        (np.ones((3, 4)), "set 2 has 4 features where 5"),
        (np.ones(5), "set 2 has shape"),
    ],
)
def test_bad_sets_are_named(bad, message):
    sets, y = draw(0)
    model, spoiled = hc.CLIPS().fit(sets, y), [*sets[:2], bad, *sets[3:]]
    for action in (lambda: hc.CLIPS().fit(spoiled, y), lambda: model.predict(spoiled)):
        with pytest.raises(ValueError, match=message):
            action()


def test_one_class_and_infeasible_levels_are_named():
    sets, y = draw(0, sizes=(2, 3), p=30)
    with pytest.raises(ValueError, match="At least two classes"):
        hc.CLIPS().fit(sets, ["a"] * len(sets))
    with pytest.raises(ValueError, match="feasible"):
        hc.CLIPS(lambda1=0.001).fit(sets, y)
    with pytest.raises(ValueError, match="singular"):
        hc.PluginRule().fit(sets, y)


def test_clips_finds_a_difference_that_lies_in_correlations_only():
    rng = np.random.default_rng(0)
    laws = scenario_laws(2, 0.8, 0, 40, rng)
    training, tuning, test = (laws.draw(rng, count, 10) for count in (7, 7, 100))
    assert hc.CLIPS().fit(*training, tuning=tuning).score(*test) > 0.9
    assert hc.SummarySVM().fit(*training, tuning=tuning).score(*test) < 0.65


def test_data_frames_are_matched_by_column_name():
    sets, y = draw(0, p=3)
    frames = [pd.DataFrame(x * [1, 5, 30], columns=list("abc")) for x in sets]
    model = hc.TissueCLIPS().fit([frames[0], *(f[list("bca")] for f in frames[1:])], y)
    expected = model.decision_function([frame.to_numpy() for frame in frames])
    np.testing.assert_allclose(model.decision_function([f[list("cba")] for f in frames]), expected)
    assert model.score(frames, y) == 1
    with pytest.raises(ValueError, match=r"set 0 has the columns \['a', 'b', 'z'\]"):
        model.predict([frames[0].rename(columns={"c": "z"})])


@pytest.mark.parametrize(
    "model",
    [
        *(hc.CalibratedCLIPS(**bad) for bad in ({"prevalence": 30}, {"error_level": 5}, {"cv": 1})),
        hc.CalibratedCLIPS(prevalence={"a": 0.5, "c": 0.5}),
        *(hc.CLIPS(**bad) for bad in ({"lambda1": -1}, {"lambda2": []}, {"standardize": "no"})),
        *(hc.TissueCLIPS(**bad) for bad in ({"eps": 0}, {"max_pairs": 1.5}, {"ridge": np.nan})),
        hc.BayesRule(np.zeros((2, 5)), [np.eye(5)] * 2, priors=(1, 0)),
    ],
)
def test_bad_parameters_are_refused_by_name(model):
    with pytest.raises(ValueError, match=r"^(prevalence|error_level|cv|lambda\d|\w+) (must|names)"):
        model.fit(*draw(0))
