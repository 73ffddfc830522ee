import numpy as np
import pytest
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    ShuffleSplit,
    StratifiedKFold,
    cross_val_predict,
)
from sklearn.utils.estimator_checks import estimator_checks_generator

import histoclips as h
from histoclips.classifiers import base
from histoclips.classifiers.inputs import as_sets
from histoclips.classifiers.sets import Sets

# These give a matrix of a wrong kind or shape, and expect scikit-learn's words for it.
ABOUT_MATRICES = (
    *("sparse", "array_api", "not_an_array", "complex_data", "empty_data_messages"),
    *("fit1d", "fit2d_predict1d", "fit2d_1sample", "n_features_in_after_fitting"),
)
SLOW = [h.CLIPS(cv=2), h.MajorityVoteQDA(cv=2), h.CalibratedCLIPS(cv=2), h.SummarySVM(cv=2)]
SLOW += [h.SummaryDWD(cv=2), h.SetMeanQDA("enriched", cv=2)]

Y = np.tile([0, 1], 12)
SETS = [np.random.default_rng(k).normal(0, 1 + 0.3 * y, (20, 3)) for k, y in enumerate(Y)]
PATIENTS = np.arange(24) // 2


def around_each_row(rows, *arguments):
    """The checks make matrices, so each row becomes the mean of a small set."""
    if not isinstance(rows, Sets):
        rows = rows if isinstance(rows, list) else np.asarray(rows)
        noise = np.random.default_rng(0).normal(0, 0.3, (6, np.size(rows[0])))
        rows = [np.asarray(row, float) + noise for row in rows]
    return as_sets(rows, *arguments)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "estimator",
    [
        *(h.TissueCLIPS(), h.PluginRule("diagonal")),
        *(pytest.param(each, marks=pytest.mark.slow) for each in SLOW),
    ],
    ids=lambda estimator: type(estimator).__name__,
)
def test_scikit_learns_checks(estimator, monkeypatch):
    monkeypatch.setattr(
        base, "as_sets", lambda sets, *given, **named: around_each_row(sets, *given)
    )
    checks = [
        (own, check)
        for own, check in estimator_checks_generator(estimator)
        if not any(word in check.func.__name__ for word in ABOUT_MATRICES)
    ]
    assert len(checks) > 40
    for own, check in checks:
        check(own)


@pytest.mark.parametrize("name", ["X", "sets"])
def test_the_sets_may_be_named_either_way(name):
    model = h.CalibratedCLIPS("tissue_clips", cv=2).fit(**{name: SETS}, y=Y)
    for method in ("predict", "predict_proba", "decision_function", "call", "candidates"):
        own = getattr(model, method)
        np.testing.assert_array_equal(own(**{name: SETS}), own(SETS))
    assert model.score(X=SETS, y=Y) > 0.7


def test_a_splitter_gives_the_folds_that_calibrate():
    splitter = GroupKFold(3)
    model = h.CalibratedCLIPS("tissue_clips", cv=splitter).fit(SETS, Y, groups=PATIENTS)
    for fold, (_, test) in enumerate(splitter.split(SETS, Y, PATIENTS)):
        assert np.flatnonzero(model.folds_ == fold).tolist() == test.tolist()


def test_a_splitter_tunes_as_its_one_split_would():
    ((training, test),) = splits = list(ShuffleSplit(1, test_size=0.5, random_state=0).split(SETS))
    sides = [([SETS[k] for k in side], Y[side]) for side in (training, test)]
    expected = h.PluginRule("enriched").fit(*sides[0], tuning=sides[1]).best_params_
    assert h.PluginRule("enriched", cv=splits).fit(SETS, Y).best_params_ == expected
    inner = h.PluginRule(cv=StratifiedKFold(2))
    search = GridSearchCV(
        inner, {"covariance": ["diagonal", "enriched"]}, cv=2, error_score="raise"
    )
    nested = cross_val_predict(search, SETS, Y, cv=2)
    assert (nested == Y).mean() > 0.6


@pytest.mark.parametrize(
    ("cv", "y", "groups", "message"),
    [
        (KFold(5), Y, PATIENTS, "a group on both sides"),
        (KFold(2), np.sort(Y), None, "no training set of some class"),
        (ShuffleSplit(2, random_state=0), Y, None, "test each set once"),
        (2, Y + 0.5, None, "looks continuous"),
        (2, np.where(Y, np.nan, 0), None, "holds nan"),
    ],
)
def test_what_would_mislead_is_refused(cv, y, groups, message):
    with pytest.raises(ValueError, match=message):
        h.CalibratedCLIPS("tissue_clips", cv=cv).fit(SETS, y, groups=groups)


def test_a_random_state_decides_the_folds():
    folds = [
        h.CalibratedCLIPS("tissue_clips", cv=2, random_state=np.random.RandomState(seed))
        .fit(SETS, Y.astype(float))
        .folds_.tolist()
        for seed in (1, 1, 2)
    ]
    assert folds[0] == folds[1] != folds[2]
