"""One study from its first model to its second. Every figure is worked out again here."""

import json
import os
import signal
import time
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from running import histoclips, read_csv, start, work_in_logs
from sklearn.metrics import roc_auc_score
from synthetic import write_config, write_sheet

from histoclips import load_model

pytestmark = pytest.mark.slow
LABELS, MONTHS = ["benign", "malignant"], ("may", "june")
SETTINGS = {
    "about": {"name": "Synthetic <colon>", "organ": "colon"},
    "classifier": "tissue_clips",
    "calls": {"error_level": 0.2},
    "evaluation": {"subgroups": ["Sex"], "prevalence": 0.1, "learning_curve": True},
    "batches": {month: f"{month}.csv" for month in MONTHS},
}


def write_tissues(folder, name, count, seed):
    """Two of each patient. The labels overlap, so that some calls are wrong."""
    rng, rows = np.random.default_rng(seed), []
    for k in range(count):
        code, tissue = k // 2 % 2, f"{name}-{k}"
        values = rng.normal(10 + 0.6 * code + rng.normal(0, 0.3), 1, (40, 3))
        pd.DataFrame(values, columns=["Area", "Solidity", "Intensity"]).to_csv(
            folder / f"{tissue}.csv", index=False
        )
        rows.append({"tissue": tissue, "path": f"{tissue}.csv", "patient": f"{name}{k // 2}"})
        rows[-1] |= {"label": LABELS[code], "sex": "FM"[k // 4 % 2]}
    write_sheet(folder / f"{name}.csv", rows)
    return pd.DataFrame(rows).set_index("tissue")


def of_batches(results, name):
    tables = [read_csv(results / f"batches/{month}/{name}").assign(month=month) for month in MONTHS]
    return pd.concat(tables).set_index("tissue")


def pages(results, table):
    named = zip(table["month"], table["report"], strict=True)
    return [(results / "batches" / month / page).read_bytes() for month, page in named]


def check_the_papers_tables(folder, cohort):
    rows = pd.read_csv(folder / "predictions.csv", index_col="tissue")
    right = (rows["predicted"] == rows["label"]).astype(int)
    final, other = (right[rows["method"] == method] for method in ("final", "clips"))
    paired = pd.read_csv(folder / "differences.csv", index_col="measure")
    assert paired.loc["accuracy", "difference"] == pytest.approx((final - other).mean())
    subgroups = pd.read_csv(folder / "subgroups.csv", index_col="value")["accuracy"]
    assert subgroups.to_dict() == pytest.approx(final.groupby(cohort["sex"]).mean().to_dict())
    specificity, sensitivity = final.groupby(cohort["label"]).mean()
    ppv = 0.1 * sensitivity / (0.1 * sensitivity + 0.9 * (1 - specificity))
    assert pd.read_csv(folder / "predictive_values.csv")["ppv"][1] == pytest.approx(ppv)
    curve = pd.read_csv(folder / "learning_curve.csv")
    assert curve["patients"].is_monotonic_increasing and curve["patients"].iloc[-1] == 12
    assert curve["accuracy"].iloc[-1] == pytest.approx(final.mean())
    assert pd.read_csv(folder / "cohort.csv")["all"][:2].tolist() == [48, 24]
    figures = sorted((folder / "figures").glob("*.svg"))
    assert {"roc", "calls", "subgroups", "learning_curve"} <= {f.stem for f in figures}
    for figure in figures:
        assert len(ElementTree.parse(figure).getroot()) and len(
            read_csv(figure.with_suffix(".csv"))
        )


def check_the_monitor(folder, first, truth):
    out = folder / "monitoring"
    histoclips("monitor", folder / "results", "--diagnoses", folder / "late.csv", "--out", out)
    calls, labels = first["call"][truth.index], truth["label"]
    missed = ((calls == "benign") & (labels == "malignant")).sum()
    false = ((calls == "malignant") & (labels == "benign")).sum()
    total = pd.read_csv(out / "monitor.csv", index_col="period").loc["all"]
    assert missed + false > 0
    assert total[["issued", "tissues", "called", "wrong", "missed", "false"]].tolist() == [
        *(len(first), len(truth), calls.isin(LABELS).sum(), missed + false, missed, false)
    ]


def check_the_comparison(out, first, second, truth, learned):
    changed = first.index[first["call"] != second["call"]]
    changes = read_csv(out / "changes.csv").set_index("tissue")
    assert len(changed) and set(changes.index) == set(changed)
    assert changes["new_call"].to_dict() == second["call"][changed].to_dict()
    fair, table = (
        truth.drop(learned.index),
        pd.read_csv(out / "comparison.csv", index_col="measure"),
    )
    for side, rows in (("old", first.loc[fair.index]), ("new", second.loc[fair.index])):
        accuracy = (rows["predicted"] == fair["label"]).mean()
        auc = roc_auc_score(fair["label"], rows["score"].astype(float))
        expected = [accuracy, auc, rows["call"].isin(LABELS).mean()]
        assert table.loc[["accuracy", "auc", "called"], side].tolist() == pytest.approx(expected)
    assert table.loc["accuracy", "patients"] == fair["patient"].nunique()
    assert any(step.startswith("measure/") for step in work_in_logs(out / "old"))
    assert not any(step.startswith("measure/") for step in work_in_logs(out / "new"))


def test_a_study_through_the_months(tmp_path):
    results, model = tmp_path / "results", tmp_path / "results/model/model.npz"
    cohort = write_tissues(tmp_path, "samples", 48, 0)
    batches = [write_tissues(tmp_path, month, 24, seed) for seed, month in enumerate(MONTHS, 1)]
    truth = pd.concat(batches)
    truth.to_csv(tmp_path / "diagnosed.csv")
    for month, batch in zip(MONTHS, batches, strict=True):
        batch.drop(columns="label").to_csv(tmp_path / f"{month}.csv")

    config = write_config(tmp_path, **SETTINGS)
    histoclips("run", config, "--cores", 1)
    card = json.loads(histoclips("show", model, "--json"))
    assert (card["organ"], card["date"]) == ("colon", time.strftime("%Y-%m-%d"))
    assert "Synthetic &lt;colon&gt;" in (results / "batches/may/reports/model.html").read_text()
    check_the_papers_tables(results / "evaluation", cohort)
    first, first_summary = (
        of_batches(results, "predictions.csv"),
        read_csv(results / "evaluation/summary.csv"),
    )
    first_pages, history = pages(results, first), of_batches(results, "history.csv")

    # Other words on the card make no other model, and issue nothing.
    write_config(tmp_path, **SETTINGS | {"about": {"name": "Renamed"}})
    histoclips("run", config, "--cores", 1)
    assert (load_model(model).id, load_model(model).card.name) == (card["id"], "Renamed")
    assert of_batches(results, "history.csv").equals(history)

    truth[["label"]][:-4].to_csv(tmp_path / "late.csv")
    check_the_monitor(tmp_path, first, truth[:-4])

    learned = truth[:16]
    learned.to_csv(tmp_path / "more.csv")
    write_config(tmp_path, **SETTINGS, samples=["samples.csv", "more.csv"])
    histoclips("run", config, "model", "--cores", 1)
    old = results / f"model/archive/{card['id']}.npz"
    kept = read_csv(results / f"model/evaluations/{card['id']}/summary.csv")
    assert kept.equals(first_summary) and not kept.equals(
        read_csv(results / "evaluation/summary.csv")
    )
    out = tmp_path / "comparison"
    histoclips("compare", old, model, tmp_path / "diagnosed.csv", "--out", out, "--cores", 1)
    assert (out / "new/evaluation/subgroups.csv").exists()

    # The first attempt to reprocess is killed while it copies May's pages into the history.
    attempt, versions = start("run", config, "--cores", 1), results / "batches"
    while attempt.is_alive() and len(list(versions.glob("*/history/*"))) == len(MONTHS):
        time.sleep(0.002)
    os.killpg(attempt.pid, signal.SIGKILL)
    attempt.join()
    said = histoclips("run", config, "--cores", 1)
    second, later = of_batches(results, "predictions.csv"), of_batches(results, "history.csv")
    check_the_comparison(out, first, second, truth, learned)
    assert "Calls that changed" in said
    assert later[later["model"] == card["id"]].equals(history) and len(later) == 2 * len(first)
    assert pages(results, history) == first_pages != pages(results, second)
    assert pages(results, later[later["model"] != card["id"]]) == pages(results, second)
    check_the_monitor(tmp_path, first, truth[:-4])
