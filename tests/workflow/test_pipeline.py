"""One trained cohort with awkward names: its outputs, a batch, and the pages in a browser."""

import json
import re
import shutil
import signal
import sys

import numpy as np
import pandas as pd
import pytest
import shapely
from blemished import with_text
from PIL import Image
from running import ROOT, histoclips, read_csv, tables, work_done_by
from scipy import ndimage
from synthetic import field, write_cohort, write_field, write_sheet

from histoclips import load_model
from histoclips.files import unescape_cell

NAMES = ["a b, c", "{x}", "\"q\" 'r'", "../up/down", "Zoë", "007", "NA", "$(touch pwned)"]
NAMES += ["<script>alert(1)</script>", "=1+1", "case", "CASE"]


def crashing_decoder():
    def crash(event, arguments):
        opens = event == "open" and str(arguments[0]).endswith("crash.png")
        if opens and sys._getframe(1).f_globals["__name__"] == "PIL.Image":
            signal.raise_signal(signal.SIGSEGV)

    sys.addaudithook(crash)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort") / "my {study} $x"
    methods = [
        "clips",
        "tissue_clips",
        "plugin_d",
        "plugin_e",
        "qda_mv",
        "svm",
        "dwd",
        "nucleus_count",
    ]
    config = write_cohort(folder, NAMES, evaluation={"folds": 3, "methods": methods})
    said = histoclips("run", config, "--cores", 2)
    assert "input: auto chose 'fields'" in said
    assert said.splitlines()[-1] == f"Report: {folder}/results/reports/index.html"
    return folder / "results"


@pytest.fixture(scope="module")
def batch(results, tmp_path_factory):
    """The model alone, moved elsewhere, on good and bad tissues."""
    folder = tmp_path_factory.mktemp("batch")
    shutil.copy(results / "model/model.npz", folder / "moved.npz")
    for name in ("benign", "malignant", "partly", "returning"):
        write_field(folder / name / "a.png", 100 + len(name), name)
    (folder / "partly" / "broken.png").write_bytes(b"\x89PNG broken")
    write_field(folder / "partly" / "crash.png", 99)
    rgb = field(200, spread=0.08)[0]
    pictures = {
        "blank": np.full_like(rgb, 244),
        "blurred": ndimage.gaussian_filter(rgb, (5, 5, 0)),
        "doubled": np.asarray(Image.fromarray(rgb).resize((640, 512))),
        "copy": np.asarray(Image.open(results.parent / "images/0/a.png")),
    }
    pictures |= {
        "grey": rgb[..., 1],
        "dim": np.rint(rgb * 0.6).astype(np.uint8),
        "text": with_text(rgb)[0],
    }
    pictures |= {
        "clean": rgb,
        "masked": rgb,
        "stated": np.asarray(Image.fromarray(rgb).reduce(2)),
        "nested": rgb,
    }
    Image.fromarray(field(200, spread=0.08)[1].astype(np.uint16)).save(folder / "mask.png")
    (folder / "deep.geojson").write_text("[" * 200_000)
    for seed, label in enumerate(["benign"] * 12 + ["malignant"]):
        write_field(folder / f"focal/{seed}.png", 300 + seed, label)
    for name, pixels in pictures.items():
        (folder / name).mkdir()
        Image.fromarray(pixels).save(folder / name / "a.tif")
    rows = [
        {"tissue": name, "path": name, "patient": "007" if name == "returning" else name}
        | {"label": name if name in ("benign", "malignant") else ""}
        | {"mask": "mask.png" * (name == "masked"), "regions": "deep.geojson" * (name == "nested")}
        | {"microns_per_pixel": "0.5" * (name == "stated")}
        for name in ("benign", "malignant", "partly", "returning", "absent", "focal", *pictures)
    ]
    write_sheet(folder / "all.csv", rows)
    write_sheet(folder / "one.csv", rows[1:2])
    said = histoclips(
        "classify", "moved.npz", "all.csv", "--out", "out", cwd=folder, before=crashing_decoder
    )
    return folder, said, read_csv(folder / "out/predictions.csv").set_index("tissue")


def test_identifiers_pass_through_intact_and_inert(results):
    table = read_csv(results / "predictions.csv")
    assert list(table)[:6] == ["tissue", "predicted", "probability", "call", "n_nuclei", "flags"]
    assert table["tissue"].map(unescape_cell).tolist() == NAMES and "'=1+1" in set(table["tissue"])
    assert table["report"].str.lower().nunique() == len(NAMES)
    for name, report in zip(NAMES, table["report"], strict=True):
        page = (results / report).read_text()
        assert json.loads((results / report).with_suffix(".json").read_text())["tissue"] == name
        assert "<script>alert" not in page and "Research use only" in page and len(page) < 2e6
    assert not list(results.parents[1].rglob("pwned"))


def test_reports_show_the_held_out_prediction_and_add_up(results):
    held_out = read_csv(results / "evaluation/predictions.csv")
    assert held_out.groupby("method").size().tolist() == [len(NAMES)] * 9
    final = held_out[held_out["method"] == "final"].set_index("tissue")
    shown = read_csv(results / "predictions.csv").set_index("tissue")
    columns = ["predicted", "probability", "call", "score"]
    assert shown[columns].equals(final.loc[shown.index, columns])
    assert (shown["predicted"] == shown["label"]).mean() > 0.8
    data = json.loads((results / "reports/tissues/007.json").read_text())
    total = data["drivers"]["baseline"] + sum(term[2] for term in data["drivers"]["terms"])
    assert total == pytest.approx(data["score"])
    shares = sum(finding["share"] for finding in data["findings"])
    assert data["drivers"]["baseline"] + shares == pytest.approx(data["score"])
    assert data["interval"][0] <= data["probability"] <= data["interval"][1]


def test_a_second_run_does_nothing(results):
    assert work_done_by(results, "run", results.parent / "config.yaml") == set()


@pytest.mark.slow
def test_plain_snakemake_on_one_core_gives_the_same_tables(results, tmp_path):
    arguments = ("--configfile", results.parent / "config.yaml", "--config", f"results={tmp_path}")
    snakemake = [sys.executable, "-m", "snakemake", "--snakefile", ROOT / "Snakefile"]
    histoclips("--cores", 1, *arguments, command=snakemake, cwd=tmp_path.parent)
    assert tables(tmp_path) == tables(results)


def test_snakemake_report(results, tmp_path):
    histoclips("run", results.parent / "config.yaml", "--report", "report.html", cwd=tmp_path)
    report = (tmp_path / "report.html").read_text()
    assert "summary.csv" in report and "007.html" in report


def test_preview(results):
    histoclips("preview", results.parent / "config.yaml", "--count", 2)
    assert (results / "preview.html").read_text().count('class="viewer"') == 2


def test_a_batch_survives_its_bad_files(batch, results):
    _, said, table = batch
    assert table["call"][["benign", "malignant", "partly"]].tolist() == [
        "benign",
        "malignant",
        "indeterminate",
    ]
    assert table["predicted"]["partly"] == "benign"
    assert table["flags"]["partly"] == "skipped:broken.png;skipped:crash.png"
    assert "crash.png: not a readable image (it crashes the decoder)" in said
    assert set(table["call"][["absent", "blank"]]) == {"not_evaluable"}
    assert "broken.png: not a readable image" in said and "Not evaluable: 'absent', 'blank'" in said
    assert set(table["model"]) == {load_model(results / "model/model.npz").id}


def test_a_file_that_crashes_its_decoder_does_not_stop_the_planning(tmp_path):
    config = write_cohort(tmp_path)
    (tmp_path / "images/0/a.png").rename(tmp_path / "images/0/crash.png")
    assert "auto chose 'fields'" in histoclips("run", config, "--dry-run", before=crashing_decoder)


def test_tissues_unlike_training_or_from_it_are_flagged(batch):
    folder, _, table = batch
    expected = {"blurred": "blurred", "doubled": "unusual_scale", "blank": "no_nuclei"}
    assert not table["call"][list(expected)].isin(["benign", "malignant"]).any()
    expected |= {"copy": "image_in_training", "returning": "patient_in_training"}
    assert all(code in table["flags"][name].split(";") for name, code in expected.items())
    summary = json.loads((folder / "out/reports/index.json").read_text())
    assert summary["performance"]["labelled"] == 2 and summary["drift"]
    assert "Segmentation seems to have failed" in batch[1] and "'blank'" in summary["failure"]
    assert "The outlines of blank" in (folder / "out/reports/index.html").read_text()


def test_a_mismatch_with_training_is_named_and_withholds_the_call(batch):
    table = batch[2]
    expected = {
        "grey": "other_image_kind",
        "masked": "other_nucleus_source",
        "stated": "pixel_size_ignored",
    }
    for name, code in expected.items():
        assert code in table["flags"][name].split(";") and table["call"][name] == "indeterminate"
    assert "skipped:deep.geojson" in table["flags"]["nested"]


def test_dim_light_and_lettering_leave_the_call_as_it_is(batch):
    assert batch[2]["call"][["clean", "dim", "text"]].tolist() == ["benign"] * 3


def test_a_focus_is_flagged_and_shown_first(batch):
    folder, _, table = batch
    assert "focal" in table["flags"]["focal"] and table["call"]["focal"] != "benign"
    page = (folder / "out" / table["report"]["focal"]).read_text()
    assert page.index("12.png") < page.index('"0.png') and 'class="focus"' in page
    assert re.search(r'id="view12-pixels">\s*<image href="[^"]*" width="320"', page)


def test_pieces_patients_and_annotations_name_the_focus(batch):
    folder, _, table = batch
    pieces = read_csv(folder / "out/pieces.csv").query("tissue == 'focal'").set_index("piece")
    assert len(pieces) == 13 and pieces["image"][pieces["call"] == "malignant"].tolist() == [
        "12.png"
    ]
    assert float(table["suspicious_share"]["focal"]) == pytest.approx(1 / 13, abs=0.03)
    assert (table["searched"]["clean"], table["suspicious_share"]["clean"]) == ("1", "0")
    assert float(table["searched"]["partly"]) == pytest.approx(1 / 3)
    (annotation,) = json.loads((folder / "out/suspicious/focal/13-12.geojson").read_text())[
        "features"
    ]
    assert annotation["properties"]["objectType"] == "annotation"
    assert shapely.geometry.shape(annotation["geometry"]).contains(shapely.Point(160, 128))
    patients = read_csv(folder / "out/patients.csv").set_index("patient")["call"]
    assert patients[["benign", "focal", "absent"]].tolist() == [
        "benign",
        "indeterminate",
        "not_evaluable",
    ]
    assert "detection limit" in (folder / "out" / table["report"]["clean"]).read_text().lower()


def test_outlines_and_the_exported_table_carry_features_and_scores(results, tmp_path):
    (file,) = (results / "outlines/007").iterdir()
    features = json.loads(file.read_text())["features"]
    histoclips("export", results, "007", "--out", tmp_path / "nuclei.csv")
    table = pd.read_csv(tmp_path / "nuclei.csv")
    for column in ("area", "distance_1", "region_score"):
        measured = [float(feature["properties"]["measurements"][column]) for feature in features]
        np.testing.assert_allclose(measured, table[column], rtol=1e-3)
    score = json.loads((results / "reports/tissues/007.json").read_text())["score"]
    assert table["pull"].mean() == pytest.approx(score, abs=1e-3)


def test_a_result_does_not_depend_on_the_rest_of_its_batch(batch):
    folder, _, table = batch
    histoclips("classify", "moved.npz", "one.csv", "--out", "alone", cwd=folder)
    assert (
        read_csv(folder / "alone/predictions.csv")
        .set_index("tissue")
        .equals(table.loc[["malignant"]])
    )


def test_strict_is_fatal_and_leaves_no_stale_table(batch):
    folder = batch[0]
    shutil.copytree(folder / "out", folder / "strict")
    arguments = ("classify", "moved.npz", "all.csv", "--out", "strict", "--strict")
    said = histoclips(*arguments, cwd=folder, succeed=False)
    assert "broken.png" in said and "'strict' is on" in said
    assert not (folder / "strict/predictions.csv").exists()


def test_classify_never_overwrites_a_training_run(batch, results):
    said = histoclips(
        "classify", "moved.npz", "one.csv", "--out", results, cwd=batch[0], succeed=False
    )
    assert "holds the results of a training run" in said
