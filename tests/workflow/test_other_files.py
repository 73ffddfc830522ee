"""A run never removes or replaces a file that it did not write."""

import json
import re
import shutil

import pytest
from running import ROOT, histoclips, read_csv
from synthetic import write_cohort, write_field

from histoclips import layout
from histoclips.files import write_text
from histoclips.steps.receipts import Receipts

THEIRS = (
    *("reports/tissues/t0-signed.pdf", "reports/tissues/notes.html", "reports/summary.docx"),
    *("outlines/project.qpproj", "outlines/data/1/server.json", "outlines/t0/mine.geojson"),
    *("outlines/t8/mine.geojson", "suspicious/t0/mine.geojson", "evaluation/mine.csv"),
    *("model/notes.txt", "review/reviews.csv", "review/acts/.1.0a1b2c3d.partial"),
    *("work/measured/README", "logs/nuclei/mine.txt", "batches/old/predictions.csv"),
)


def set_aside(results):
    files = (file for file in (results / layout.SET_ASIDE).rglob("*") if file.is_file())
    return {str(file).split("/set-aside/")[1].partition("/")[2]: file.read_text() for file in files}


def test_a_rerun_keeps_what_users_added_or_edited(tmp_path):
    config = write_cohort(tmp_path, [f"t{k}" for k in range(10)])
    results, sheet = tmp_path / "results", tmp_path / "samples.csv"
    histoclips("run", config)
    for name in THEIRS:
        write_text(results / name, name)
    edited = {"predictions.csv": "annotated", "reports/tissues/t1.html": "signed"}
    same_size = (results / "reports/tissues/t9.html").read_text().swapcase()
    for name, text in (edited | {"reports/tissues/t9.html": same_size}).items():
        write_text(results / name, text)
    sheet.write_text("".join(sheet.read_text().splitlines(keepends=True)[:-2]))
    write_field(tmp_path / "images/0/a.png", 70)
    said = histoclips("run", config)
    assert [(results / name).read_text() for name in THEIRS] == list(THEIRS)
    assert set_aside(results) == edited and all(name in said for name in edited)
    assert (results / "reports/tissues/t9.html").read_text() == same_size
    assert len(read_csv(results / "predictions.csv")) == 8
    assert not (results / "reports/tissues/t8.html").exists()
    assert [path.name for path in (results / "outlines/t8").iterdir()] == ["mine.geojson"]


@pytest.mark.parametrize("kind", ["file", "link", "folder"])
def test_whatever_lies_in_the_way_is_set_aside(tmp_path, kind):
    results, theirs = tmp_path / "results", tmp_path / "results/reports/a.html"
    write_text(tmp_path / "staged/reports/a.html", "ours")
    write_text(tmp_path / "folder/elsewhere", "theirs")
    theirs.parent.mkdir(parents=True)
    if kind == "link":
        theirs.symlink_to(tmp_path / "folder/elsewhere")
    else:
        shutil.move(tmp_path / {"file": "folder/elsewhere", "folder": "folder"}[kind], theirs)
    (kept,) = Receipts(results).publish("name", tmp_path / "staged").values()
    assert theirs.read_text() == "ours"
    assert (kept / "elsewhere" if kind == "folder" else kept).read_text() == "theirs"


def test_every_output_that_snakemake_removes_is_guarded():
    rules = "".join(path.read_text() for path in (ROOT / "rules").glob("*.smk"))
    named = {getattr(layout, name) for name in re.findall(r"\bat\(layout\.([A-Z_]+)\)", rules)}
    opened = {path for path in named if not path.startswith("work/")}
    patterns = {layout.PAGE, layout.SIMULATION_FIGURE}  # the first is updated, and never removed
    assert len(opened) > 15 and opened - patterns <= set(layout.DECLARED)


def test_the_third_releases_results_are_kept_and_others_files_stay(tmp_path):
    config, results = write_cohort(tmp_path), tmp_path / "results"
    recorded = ("predictions.csv", "reports/tissues/gone.html", "work/calls/gone.npz")
    for name in (*recorded, "reports/tissues/signed.pdf"):
        write_text(results / name, "earlier")
    write_text(results / "work/made/0123", json.dumps(dict.fromkeys(recorded, 7)))
    write_text(results / layout.OWNER, "run\n")
    histoclips("run", config, "--dry-run")
    assert not (results / "earlier").exists()
    assert "earlier/0.3" in histoclips("run", config, "features")
    assert all((results / "earlier/0.3" / name).read_text() == "earlier" for name in recorded[:2])
    assert not any((results / name).exists() for name in (*recorded, "work/made"))
    assert (results / "reports/tissues/signed.pdf").exists()
