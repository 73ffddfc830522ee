"""Every page of a cohort, read against its own numbers and against the tables."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pages import check_pages, disagreements, text_of
from reviewed import ODD_NAME, classified_study
from running import histoclips
from synthetic import write_config, write_sheet

from histoclips.checks.table import Flag
from histoclips.report.results import DetectionLimit, Suspicious
from histoclips.report.verdict import Verdict
from histoclips.review.published import published_cohorts

LABELS = ["normal", "adenoma", "carcinoma"]


@pytest.fixture
def untouched_study(tmp_path_factory):
    return classified_study(tmp_path_factory.getbasetemp())


def write_overlapping_cohort(folder):
    """Labels so alike that some tissues are called wrongly, and some not at all."""
    rng, rows = np.random.default_rng(0), []
    for number in range(36):
        values = rng.normal(10 + 0.5 * (number % 3) + rng.normal(0, 0.3, 3), 1, (40, 3))
        names = "Area", "Solidity", "Mean intensity"
        write_sheet(folder / f"{number}.csv", [dict(zip(names, x, strict=True)) for x in values])
        own = {"label": LABELS[number % 3], "patient": f"P{number % 27}"}
        rows.append({"tissue": f"t{number}", "path": f"{number}.csv"} | own)
    write_sheet(folder / "samples.csv", rows)
    settings = {"labels": {"severity": LABELS}, "evaluation": {"methods": []}}
    return write_config(folder, positive_label=None, calls={"error_level": 0.2}, **settings)


def test_no_page_of_a_cohort_disagrees_with_its_numbers(tmp_path):
    histoclips("run", write_overlapping_cohort(tmp_path), "--cores", 1)
    assert check_pages(tmp_path / "results") > 36
    errors = json.loads((tmp_path / "results/reports/index.json").read_text())["label_errors"]
    assert [row["label"] for row in errors] == LABELS[::-1]
    assert all(sum(row[kind]["count"] for row in errors) for kind in ("missed", "no_call"))


def test_no_page_of_a_batch_of_images_does(untouched_study):
    assert check_pages(untouched_study / "calls") >= 8


def test_the_check_itself_finds_a_false_sentence():
    assert disagreements("Area is 25 µm² (9 in the rest), above the usual 20 to 30 for x.")[0]


def test_a_focus_is_described_against_the_rest(untouched_study):
    text = text_of((untouched_study / "calls/reports/tissues/slide.html").read_text())
    assert "Findings: place A is more like malignant than benign More anisonucleosis." in text
    assert "in the rest), above the usual" in text


def test_a_batch_lists_the_likeliest_cancers_first_and_counts_its_miss(untouched_study):
    index = json.loads((untouched_study / "calls/reports/index.json").read_text())
    assert [row["tissue"] for row in index["tissues"]][:2] == ["alone", "slide"]
    assert index["images"].startswith("The images state no pixel size.")
    text = text_of((untouched_study / "calls/reports/index.html").read_text(), folds=False)
    assert f"{ODD_NAME} is called benign, and labelled malignant" in text


@pytest.fixture
def benign(untouched_study):
    return published_cohorts(untouched_study / "calls")[""].tissue("fields").result


def test_a_focus_that_was_mostly_missed_is_not_given_as_a_limit(benign):
    (words,) = Verdict.of(
        replace(benign, detection_limit=DetectionLimit(200, 0.35, 20, None))
    ).limits
    assert "any size" in words and "missed in 65% of 20 trials" in words


def test_the_doubt_that_withheld_the_call_comes_first_and_qualifies_the_area(benign):
    flags = [Flag("blemish", "Dust."), Flag("blurred", "Blurred.", withholds_call=True)]
    changes = {"call": "indeterminate", "reason": "flagged", "suspicious": Suspicious(0.1, 2, 1)}
    verdict = Verdict.of(replace(benign, flags=flags, **changes))
    assert [(d.words, d.withheld_call) for d in verdict.doubts] == [
        ("Blurred.", True),
        ("Dust.", False),
    ]
    assert verdict.extent.endswith("(2 mm², up to 1 mm long), but do not rely on that either.")


def test_a_piece_with_the_call_that_its_tissue_lacks_is_named_at_the_top(benign):
    pieces = [benign.pieces[0], replace(benign.pieces[1], call="malignant")]
    unsure = {"call": "indeterminate", "predicted": "malignant", "reason": "several_candidates"}
    why = Verdict.of(replace(benign, pieces=pieces, **unsure)).why
    assert why.endswith("Judged alone, piece 2 is called malignant.")
    assert "alone" not in Verdict.of(benign).why
