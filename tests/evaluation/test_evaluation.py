import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn import metrics as reference

from histoclips.checks.origin import Origin
from histoclips.cohort.config import Config, Evaluation
from histoclips.errors import InputError
from histoclips.evaluation import confounding, metrics
from histoclips.evaluation.held_out import evaluate_split
from histoclips.evaluation.splits import ROLES, Member, make_splits
from histoclips.features.measured import Measured
from histoclips.fitting.dataset import Dataset
from histoclips.fitting.on_disk import StoredMeasured


def members(count, per_group=1, size=50):
    return [Member(f"t{k}", "ab"[k % 2], f"g{k // per_group}", size) for k in range(count)]


@pytest.mark.parametrize("seed", range(10))
def test_no_group_crosses_a_patient_split(seed):
    rng = np.random.default_rng(seed)
    tissues = {
        f"t{k}": Member(f"t{k}", rng.choice(["a", "b"]), f"g{rng.integers(12)}") for k in range(30)
    }
    splits = make_splits(list(tissues.values()), Evaluation(), seed)
    for split in splits:
        groups = [{tissues[name].group for name in split.roles[role]} for role in ROLES]
        assert sum(map(len, groups)) == len(set.union(*groups))
        assert all(
            {tissues[n].label for n in split.roles[role]} == {"a", "b"} for role in ROLES[:2]
        )
    tested = [name for split in splits for name in split.roles["test"]]
    assert sorted(tested) == sorted(3 * list(tissues))
    assert splits == make_splits(list(tissues.values())[::-1], Evaluation(), seed)


def test_no_test_nucleus_is_in_training_or_tuning():
    splits = make_splits(members(10), Evaluation(protocol="paper"), 0)
    assert len(splits) == 100 and splits[0].roles != splits[1].roles
    for split in splits:
        for name in split.roles["test"]:
            rows = [split.roles[role][name] for role in ROLES]
            assert list(map(len, rows)) == [16] * 3 and len(set().union(*rows)) == 48


@pytest.mark.parametrize(
    ("tissues", "settings", "message"),
    [
        (members(4), {}, "Too few groups.*needs 3"),
        (members(6), {"folds": 7}, "evaluation.folds to 6"),
        (members(4, size=30), {"protocol": "paper"}, r"Too few nuclei.*nuclei_per_split \(to 10"),
    ],
)
def test_too_little_for_the_split_is_named(tissues, settings, message):
    with pytest.raises(InputError, match=message):
        make_splits(tissues, Evaluation(**settings), 0)


@pytest.mark.parametrize("representation", ["morphometry", "pca"])
def test_a_test_tissue_has_no_effect_on_the_others_results(representation):
    rng = np.random.default_rng(0)
    config = Config(samples=".", positive_label="b", input="table", representation=representation)
    tissues = {m.name: (m, Measured(["x", "y"], rng.normal(size=(30, 2)))) for m in members(20)}
    split = make_splits(members(20), config.evaluation, 0)[0]
    changed = next(iter(split.roles["test"]))

    def others():
        dataset = Dataset.of(config, ["a", "b"], list(tissues.values()))
        rows = evaluate_split(dataset.project(list(split.development())), split)[0]
        return [row for row in rows if row["tissue"] != changed]

    before = others()
    member, measured = tissues[changed]
    flipped = Member(changed, "ab"[member.label == "a"], member.group)
    tissues[changed] = flipped, Measured(["x", "y"], 50 * measured.values + 100)
    assert len(before) == 27 and others() == before


def test_a_cohort_left_on_disk_gives_the_same_results(tmp_path, monkeypatch):
    rng, config = np.random.default_rng(0), Config(samples=".", positive_label="b", input="table")
    held, stored = [], []
    for member in members(20):
        values = rng.normal(0, 1 + (member.label == "b") / 3, (rng.integers(8, 40), 2))
        held.append((member, Measured(["x", "y"], values, found=len(values))))
        held[-1][1].save(tmp_path / member.name)
        stored.append((member, StoredMeasured(tmp_path / member.name)))

    def results(tissues):
        dataset = Dataset.of(config, ["a", "b"], tissues)
        projection = dataset.project([])
        split = make_splits(members(20), config.evaluation, 0)[0]
        return projection.held is not None, evaluate_split(projection, split)[:2]

    in_memory, expected = results(held)
    monkeypatch.setattr("histoclips.fitting.dataset._VALUES_IN_MEMORY", 0)
    assert in_memory and results(stored) == (False, expected)


def table_of(labels, scores, repeats=1, calls=None):
    chance, count = 1 / (1 + np.exp(-scores)), len(labels) // repeats
    columns = {"repeat": np.repeat(range(repeats), count), "tissue": np.tile(range(count), repeats)}
    columns |= {
        "label": labels.astype(str),
        "predicted": (1 * (scores > 0)).astype(str),
        "score": scores,
    }
    columns |= {"probability": chance, "probability_0": 1 - chance, "probability_1": chance}
    return pd.DataFrame(columns).assign(
        method="m", call=calls, candidates=[["0", "1"]] * len(labels)
    )


def summary_of(table, groups):
    return metrics.summarise(table, dict(enumerate(map(str, groups))), ["0", "1"])[0]


def predictions(rng, repeats):
    y = np.tile(np.arange(40) % 2, repeats)
    return table_of(y, np.round(rng.normal(y - 0.5, 1), 1), repeats)


def test_metrics_match_scikit_learn():
    table = predictions(np.random.default_rng(0), 3)
    row = summary_of(table, range(40))
    expected = {
        "accuracy": lambda t: reference.accuracy_score(t.label, t.predicted),
        "auc": lambda t: reference.roc_auc_score(t.label, t.score),
        "sensitivity": lambda t: reference.recall_score(t.label, t.predicted, pos_label="1"),
        "specificity": lambda t: reference.recall_score(t.label, t.predicted, pos_label="0"),
        "brier": lambda t: reference.brier_score_loss(t.label, t.probability, pos_label="1"),
    }
    for name, measure in expected.items():
        assert row[name] == pytest.approx(np.mean([measure(t) for _, t in table.groupby("repeat")]))
        assert row[f"{name}_low"] < row[name] < row[f"{name}_high"]


def test_copies_within_a_group_do_not_narrow_the_interval():
    table = predictions(np.random.default_rng(0), 1)
    copied = pd.concat([table.assign(tissue=table.tissue + 40 * k) for k in range(4)])
    assert summary_of(copied, np.arange(160) % 40) == pytest.approx(summary_of(table, range(40)))


def test_intervals_are_exact_and_count_only_the_groups_that_got_a_call():
    y = np.arange(40) % 2
    row = summary_of(table_of(y, y - 0.5, calls=["0", "1", *["indeterminate"] * 38]), range(40))
    assert row["call_accuracy_low"] == pytest.approx(stats.binomtest(2, 2).proportion_ci().low)
    lows = [
        summary_of(table_of(y, (y - 0.5) * np.where(np.arange(40) < k, -1, 1)), range(40))
        for k in range(3)
    ]
    for wrong, each in enumerate(lows):
        assert each["accuracy_low"] == pytest.approx(
            stats.binomtest(40 - wrong, 40).proportion_ci().low
        )
    assert lows[0]["auc_low"] > lows[1]["auc_low"] > lows[2]["auc_low"]


@pytest.mark.parametrize(
    ("patients", "rare_share", "gap"), [(10, 0.2, 2), (20, 0.1, 1), (50, 0.1, 3), (30, 0.5, 3)]
)
@pytest.mark.slow
def test_intervals_cover_the_truth_with_few_correlated_patients(patients, rare_share, gap):
    rng, right, covered = np.random.default_rng(0), stats.norm.cdf(gap / 2), []
    truth = dict.fromkeys(("accuracy", "sensitivity", "specificity"), right)
    truth["auc"] = stats.norm.cdf(gap / np.sqrt(2))
    for _ in range(150):
        groups = np.repeat(np.arange(patients), rng.integers(1, 9, patients))
        y = 1 * (groups < rare_share * patients)
        noise = 0.8 * rng.standard_normal(patients)[groups] + 0.6 * rng.standard_normal(len(y))
        row = summary_of(table_of(y, noise + gap * (y - 0.5)), groups)
        covered.append([row[f"{n}_low"] <= value <= row[f"{n}_high"] for n, value in truth.items()])
    assert np.mean(covered, axis=0).min() >= 0.93


def test_every_method_learns_from_the_tissues_that_final_does():
    rng, config = np.random.default_rng(0), Config(samples=".", positive_label="b", input="table")
    config.classifier, config.evaluation.methods = "tissue_clips", ["tissue_clips"]
    tissues = [
        (m, Measured(["x", "y"], rng.lognormal(0, 1 + (m.label == "b"), (30, 2))))
        for m in members(40)
    ]
    split = make_splits(members(40), config.evaluation, 0)[0]
    rows = pd.DataFrame(
        evaluate_split(Dataset.of(config, ["a", "b"], tissues).project([]), split)[0]
    )
    scores = rows.pivot(index="tissue", columns="method", values="score")
    assert scores.corr().iloc[0, 1] == pytest.approx(1, abs=1e-9)


def test_confounding_and_duplicates_are_noticed():
    labels = ["ab"[k >= 10] for k in range(20)]
    columns = [
        {"site": "AB"[k >= 9], "age": str(30 + k), "side": "LR"[k % 2], "id": f"x{k}"}
        for k in range(20)
    ]
    warnings = confounding.confounding_warnings(columns, labels, list(map(str, range(20))))
    assert [warning.split("'")[1] for warning in warnings] == ["site", "age"]
    (warning,) = confounding.duplicate_warnings({"a": ["1", "2"], "b": ["2"], "c": ["3"]})
    assert "'a', 'b'" in warning
    counts = [{"nucleus count": str(30 + k + 300 * (k >= 10))} for k in range(20)]
    (warning,) = confounding.confounding_warnings(counts, labels, list(map(str, range(20))))
    assert "the number of nuclei" in warning


@pytest.mark.parametrize(("looks", "withheld"), [(0.71, True), (1.2, False), (1.4, True)])
def test_a_pixel_size_that_cannot_be_used_withholds_the_call_if_nuclei_differ(looks, withheld):
    (flag,) = Origin([], [], []).flags(Measured(pixel_sizes=[0.5]), looks)
    assert (flag.code, flag.withholds_call) == ("pixel_size_ignored", withheld)
