"""Synthetic sites: what is held out, what is independent, and what is confounded."""

import json

import numpy as np
import pytest
from running import histoclips, read_csv
from simulated_sites import KINDS, LEVEL, Sites
from synthetic import write_config, write_sheet

from histoclips.cohort.config import Config
from histoclips.cohort.groups import names_a_laboratory
from histoclips.cohort.tissues import Tissue
from histoclips.evaluation.cohort_size import size_advice
from histoclips.evaluation.regrouping import regroupings


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("count", "tissues"), [(8, 20), (40, 6)])
def test_intervals_and_calls_hold_where_sites_differ_strongly(count, tissues, kind):
    sites, rng = Sites(count, tissues, 1.5, kind), np.random.default_rng(0)
    assert sites.intervals(200, rng)[0] >= 0.93
    called, wrong = sites.calls(20, rng)
    assert wrong <= LEVEL and called > 0.5


def test_sites_that_do_not_differ_cost_little_width():
    assert Sites(20, 15, 0, "shifted", equal=True).intervals(50, np.random.default_rng(0))[1] < 1.5


def test_only_a_confounded_column_is_held_out_and_never_by_cutting_a_patient():
    def tissue(k):
        label = "ab"[k % 8 % 2]
        columns = {"site": f"s{k % 8}", "diagnosis": label, "day": f"d{k // 8}"}
        return Tissue(f"t{k}", label, columns)

    tissues = [tissue(k) for k in range(64)]
    patients = [f"p{0 if k == 2 else k}" for k in range(64)]  # one was seen at s0 and at s2
    (found,) = regroupings(tissues, patients)
    assert found.column == "site" and found.groups["t10"] == found.groups["t8"] == "s0"
    assert regroupings(tissues, [each.columns["site"] for each in tissues]) == []


def test_a_model_that_has_learned_the_hospital_is_shown_up_beside_the_headline(tmp_path):
    rng, rows = np.random.default_rng(0), []
    for k in range(48):
        site = k % 8
        values = rng.normal(3 * np.eye(8)[site], 1, (30, 8))
        write_sheet(tmp_path / f"{k}.csv", [dict(zip("abcdefgh", v, strict=True)) for v in values])
        label = ("benign", "malignant")[site % 2]
        rows.append({"tissue": k, "path": f"{k}.csv", "label": label, "site": f"s{site}"})
    write_sheet(tmp_path / "samples.csv", rows)
    config = write_config(tmp_path, classifier="tissue_clips", evaluation={"folds": 4})
    assert "With each site held out: accuracy" in histoclips("run", config)
    headline = read_csv(tmp_path / "results/evaluation/summary.csv").iloc[-1]
    (by_site,) = read_csv(tmp_path / "results/evaluation/confounders.csv").itertuples()
    assert float(headline["auc"]) > 0.95 > 0.8 > float(by_site.auc)
    assert "With each site held out" in (tmp_path / "results/reports/index.html").read_text()
    model = json.loads((tmp_path / "results/reports/index.json").read_text())["model"]
    assert model["promise"] == "new patients of the training laboratories"


def test_which_columns_name_a_laboratory():
    assert all(map(names_a_laboratory, ["site", "Hospital", "medical_center", "source_lab"]))
    assert not any(map(names_a_laboratory, ["patient", "tumour_site", "lab_number", "slab"]))


def test_check_says_how_many_more_patients_each_label_needs():
    labels = ["a"] * 12 + ["b"] * 7
    advice = size_advice(Config(samples="."), labels, list(map(str, range(19))))
    assert "need 9 groups" in advice and "and 12 for" in advice and "5 more 'b'" in advice
