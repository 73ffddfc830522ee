import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, softmax
from sklearn.metrics import recall_score, roc_auc_score

from histoclips.evaluation import metrics
from histoclips.evaluation.differences import paired_differences
from histoclips.evaluation.learning_curve import smaller_cohorts
from histoclips.evaluation.predictive_values import predictive_values
from histoclips.evaluation.subgroups import EvaluatedTissue, cohort_table, subgroup_figures
from histoclips.fitting.member import Member

TWO = ["benign", "malignant"]


def predictions(codes, scores, names=None):
    predicted = np.array(TWO)[1 * (scores > 0)]
    return pd.DataFrame(
        {"tissue": np.arange(len(codes)) if names is None else names, "repeat": 1, "score": scores}
        | {"label": np.array(TWO)[codes], "predicted": predicted, "method": "final"}
        | {"call": np.where(abs(scores) > 0.5, predicted, "indeterminate")}
        | {"candidates": [[label] for label in predicted]}
        | {"probability_benign": expit(-scores), "probability_malignant": expit(scores)}
    )


def two_models(count, seed=0):
    rng, codes = np.random.default_rng(seed), np.arange(count) % 2
    common = rng.standard_normal(count)
    return [
        predictions(codes, gap * (codes - 0.5) + common + 0.5 * rng.standard_normal(count))
        for gap in (1.5, 2.5)
    ]


def by_measure(old, new, patients=None, classes=TWO):
    patients = patients or {name: name for name in old["tissue"]}
    return {row.measure: row for row in paired_differences(old, new, patients, classes)}


def test_each_side_of_a_difference_is_the_summarys_figure():
    old, new = (
        pd.concat([table, again.assign(repeat=2)])
        for table, again in zip(two_models(40), two_models(40, 1), strict=True)
    )
    found, groups = by_measure(old, new.iloc[::-1]), {k: k for k in range(40)}
    for side, table in (("old", old), ("new", new)):
        (summary,) = metrics.summarise(table, groups, TWO)
        for measure in metrics.METRICS:
            assert getattr(found[measure], side) == pytest.approx(summary[measure])
    assert (found["accuracy"].tissues, found["sensitivity"].patients) == (40, 20)


def test_with_more_labels_the_figures_are_means_over_them():
    rng, classes = np.random.default_rng(0), ["a", "b", "c"]
    codes = np.arange(60) % 3
    chances = softmax(np.eye(3)[codes] + rng.standard_normal((60, 3)), axis=1)
    table = pd.DataFrame(chances, columns=[f"probability_{label}" for label in classes])
    labels, predicted = np.array(classes)[[codes, chances.argmax(axis=1)]]
    table = table.assign(tissue=range(60), repeat=1, score=0, call=None)
    found = by_measure(*[table.assign(label=labels, predicted=predicted)] * 2, classes=classes)
    assert found["auc"].old == pytest.approx(roc_auc_score(codes, chances, multi_class="ovr"))
    assert found["sensitivity"].old == pytest.approx(
        recall_score(labels, predicted, average="macro")
    )
    assert found["auc"].difference_low < 0 < found["auc"].difference_high and "called" not in found


def test_in_a_large_cohort_the_interval_is_the_paired_bootstraps():
    old, new = two_models(600)
    rng, truth = np.random.default_rng(0), (old["label"] == "malignant").to_numpy()
    scores, draws = np.array([old["score"], new["score"]]), []
    for rows in rng.integers(600, size=(200, 600)):
        own = [
            [roc_auc_score(truth[rows], s), np.mean((s > 0) == truth[rows])]
            for s in scores[:, rows]
        ]
        draws.append(np.diff(own, axis=0)[0])
    found = by_measure(old, new)
    for measure, spread in zip(("auc", "accuracy"), np.std(draws, axis=0), strict=True):
        width = found[measure].difference_high - found[measure].difference_low
        assert width == pytest.approx(2 * 1.96 * spread, rel=0.15)


def test_copies_of_a_patients_tissue_add_no_certainty():
    once = two_models(30)
    copies = [pd.concat([table] * 5).assign(tissue=range(150)) for table in once]
    alone, copied = by_measure(*once), by_measure(*copies, {k: k % 30 for k in range(150)})
    for measure in ("accuracy", "called", "brier"):
        assert copied[measure].difference_low == pytest.approx(alone[measure].difference_low)


def test_a_tissue_that_one_model_cannot_score_counts_only_as_no_call():
    old, new = two_models(10)
    new.loc[0, ["predicted", "score", "probability_benign", "probability_malignant"]] = np.nan
    new.loc[0, "call"] = "not_evaluable"
    found = by_measure(old, new)
    assert (found["accuracy"].tissues, found["auc"].tissues, found["called"].tissues) == (9, 9, 10)
    assert found["called"].new == pytest.approx((new["call"].isin(TWO)).mean())


def test_predictive_values_follow_bayess_rule():
    codes = np.repeat([0, 0, 1, 1], [80, 20, 10, 90])
    table = predictions(codes, np.repeat([-1, 1, -0.1, 1], [80, 20, 10, 90]))
    groups = {k: k for k in range(200)}
    rows = predictive_values(table, groups, TWO, np.array([0.9, 0.1]))
    predicted, called = (row for row in rows if row["label"] == "malignant")
    assert predicted["ppv"] == pytest.approx(0.09 / (0.09 + 0.18))
    assert predicted["npv"] == pytest.approx(0.72 / (0.72 + 0.01))
    # Mercaldo's interval on the logit scale, which is a little narrower than an exact one.
    margin = 1.96 * np.sqrt(0.1 / 90 + 0.8 / 20)
    ends = expit(np.log(0.5) + np.array([-margin, margin]))
    assert [predicted["ppv_low"], predicted["ppv_high"]] == pytest.approx(ends, abs=0.025)
    assert called["npv"] == called["npv_high"] == 1 > called["npv_low"]
    assert predictive_values(table, groups, TWO, None)[1]["ppv"] == pytest.approx(90 / 110)
    assert predictive_values(table[codes == 1], groups, TWO, np.array([0.9, 0.1])) == []


def test_every_tissue_is_in_one_subgroup_of_each_column():
    final, sexes = two_models(30)[0], ["F", "f", "M", "F", "", "n/a"] * 5
    tissues = [
        EvaluatedTissue(k, TWO[k % 2], k, f"p{k // 2}", k, {"sex": sexes[k], "age": str(40 + k)})
        for k in range(30)
    ]
    rows = {row["value"]: row for row in subgroup_figures(final[1:], tissues, TWO)}
    assert {value: row["tissues"] for value, row in rows.items()} == {
        **{"F": 14, "M": 5, "(unknown)": 10},
        **{"40 to 49": 9, "50 to 59": 10, "60 to 69": 10},
    }
    right = final["predicted"] == final["label"]
    assert rows["50 to 59"]["accuracy"] == pytest.approx(right[10:20].mean())
    assert "auc" not in rows["M"]  # all are benign
    table = {
        (row["characteristic"], row["value"]): (row["all"], row["label_benign"])
        for row in cohort_table(tissues, set(range(1, 30)), TWO)
    }
    assert (table["patients", ""], table["not evaluable", ""]) == ((15, 15), (1, 1))
    assert (table["sex", "F"], table["nuclei or tiles", "median"]) == ((15, 5), (14.5, 14))


def test_smaller_cohorts_are_nested_and_keep_patients_whole_and_every_label():
    members = [Member(f"t{k}", "rare" if k < 6 else "common", f"p{k // 2}") for k in range(46)]
    cohorts = [own for _, own in smaller_cohorts(members, np.random.default_rng(0))]
    assert [len(own) for own in cohorts] == [2 * (2 + 5), 2 * (2 + 10), 2 * (2 + 15)]
    names = [{member.name for member in own} for own in cohorts]
    assert names[0] < names[1] < names[2]
