import numpy as np
import pandas as pd
import pytest
from sklearn import metrics as reference

from histoclips.cohort.config import Config, Evaluation
from histoclips.errors import InputError
from histoclips.evaluation import hazards, metrics
from histoclips.evaluation.dataset import Dataset
from histoclips.evaluation.held_out import evaluate_split
from histoclips.evaluation.splits import ROLES, Member, make_splits
from histoclips.evaluation.stored import StoredMeasured
from histoclips.features.measured import Measured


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


def test_a_test_tissue_has_no_effect_on_the_others_results():
    rng, config = np.random.default_rng(0), Config(samples=".", positive_label="b", input="table")
    tissues = {m.name: (m, Measured(["x", "y"], rng.normal(size=(30, 2)))) for m in members(20)}
    split = make_splits(members(20), config.evaluation, 0)[0]
    changed = next(iter(split.roles["test"]))

    def others():
        dataset = Dataset.of(config, ["a", "b"], list(tissues.values()))
        rows = evaluate_split(dataset.project(dataset.named), split)[0]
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
        projection = dataset.project(dataset.named)
        split = make_splits(members(20), config.evaluation, 0)[0]
        return len(projection.vectors), evaluate_split(projection, split)[:2]

    count, expected = results(held)
    monkeypatch.setattr("histoclips.evaluation.dataset._VALUES_IN_MEMORY", 0)
    assert count == 20 and results(stored) == (0, expected)


def predictions(rng, repeats):
    y = np.tile(np.arange(40) % 2, repeats)
    scores = np.round(rng.normal(y - 0.5, 1), 1)
    columns = {"repeat": np.repeat(range(repeats), 40), "tissue": np.tile(range(40), repeats)}
    columns |= {"label": y, "predicted": 1 * (scores > 0), "score": scores, "call": None}
    return pd.DataFrame(columns).assign(method="m", probability=1 / (1 + np.exp(-scores)))


def test_metrics_match_scikit_learn():
    table = predictions(np.random.default_rng(0), 3)
    (row,) = metrics.summarise(table, {k: str(k) for k in range(40)}, 1, 0)
    expected = {
        "accuracy": lambda t: reference.accuracy_score(t.label, t.predicted),
        "auc": lambda t: reference.roc_auc_score(t.label, t.score),
        "sensitivity": lambda t: reference.recall_score(t.label, t.predicted),
        "specificity": lambda t: reference.recall_score(t.label, t.predicted, pos_label=0),
        "brier": lambda t: reference.brier_score_loss(t.label, t.probability),
    }
    for name, measure in expected.items():
        assert row[name] == pytest.approx(np.mean([measure(t) for _, t in table.groupby("repeat")]))
        assert row[f"{name}_low"] < row[name] < row[f"{name}_high"]


def test_copies_within_a_group_do_not_narrow_the_interval():
    table = predictions(np.random.default_rng(0), 1)
    copied = pd.concat([table.assign(tissue=table.tissue + 40 * k) for k in range(4)])
    groups = {k: str(k % 40) for k in range(160)}
    assert metrics.summarise(copied, groups, 1, 0)[0] == pytest.approx(
        metrics.summarise(table, groups, 1, 0)[0]
    )


def test_confounding_and_duplicates_are_noticed():
    positive = [k >= 10 for k in range(20)]
    columns = [
        {"site": "AB"[k >= 9], "age": str(30 + k), "side": "LR"[k % 2], "id": f"x{k}"}
        for k in range(20)
    ]
    warnings = hazards.confounding_warnings(columns, positive, list(map(str, range(20))))
    assert [warning.split("'")[1] for warning in warnings] == ["site", "age"]
    (warning,) = hazards.duplicate_warnings({"a": ["1", "2"], "b": ["2"], "c": ["3"]})
    assert "'a', 'b'" in warning
