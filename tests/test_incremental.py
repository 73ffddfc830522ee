"""Which jobs run again after each kind of change. The tests share one project, in order."""

import os
import re
import shutil

import pytest
from running import histoclips, jobs_run_by, read_csv
from synthetic import write_cohort, write_config, write_field

from histoclips.workflow.bundle import PACKAGE, ROOT

BATCHES = {"Week1": "incoming"}
TISSUES = ("touched", "added", "edited", "replaced", "removed")
INDEX = "batches/Week1/index/all"
LEARNING = {"split", "evaluate", "score", "fit", "report", "index"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incremental")
    histoclips("run", write_cohort(folder))
    for seed, name in enumerate(TISSUES, 50):
        write_field(folder / "incoming" / name / "a.bmp", seed)
    write_field(folder / "incoming/removed/b.bmp", 59)
    return folder


def rerun(project):
    return jobs_run_by(project / "results", "run", project / "config.yaml")


def tissue_jobs(*names):
    return {f"batches/Week1/{step}/{n}" for step in ("segment", "measure", "report") for n in names}


def steps(jobs):
    return {job.split("/")[-2] for job in jobs}


def test_a_new_batch_never_refits(project):
    write_config(project, batches=BATCHES)
    assert rerun(project) == tissue_jobs(*TISSUES) | {INDEX, "index/all"}


def test_each_change_to_an_image_redoes_its_own_tissue(project):
    incoming = project / "incoming"
    write_field(incoming / "added/b.bmp", 60)
    write_field(incoming / "edited/a.bmp", 61)
    write_field(incoming / "replaced/a.bmp", 62)  # a BMP keeps its size too
    os.utime(incoming / "replaced/a.bmp", (1e9, 1e9))
    (incoming / "removed/b.bmp").unlink()
    (incoming / "touched/a.bmp").touch()
    assert rerun(project) == tissue_jobs("added", "edited", "replaced", "removed") | {INDEX}


def test_removed_tissues_leave_no_report(project):
    for name in TISSUES[1:]:
        shutil.rmtree(project / "incoming" / name)
    assert rerun(project) == {INDEX}
    batch = project / "results/batches/Week1"
    assert read_csv(batch / "predictions.csv")["tissue"].tolist() == ["touched"]
    reports = {path.name for path in (batch / "reports/tissues").iterdir()}
    assert reports == {"touched.html", "touched.json"}


def test_a_training_image_is_segmented_alone_and_the_old_model_is_kept(project):
    earlier = (project / "results/model/model.npz").read_bytes()
    write_field(project / "images/0/a.png", 70)
    assert {job for job in rerun(project) if steps([job]) - LEARNING} == {
        "segment/t0",
        "measure/t0",
    }
    archive = [path.read_bytes() for path in (project / "results/model/archive").iterdir()]
    assert len(archive) == 2 and earlier in archive


def test_a_deleted_report_is_made_again_after_the_fold_that_it_needs(project):
    report = project / "results/reports/tissues/t0.html"
    for path in (report, *(project / "results/work/evaluation").glob("*.npz")):
        path.unlink()
    said = histoclips("run", project / "config.yaml", "--dry-run")
    planned = list(dict.fromkeys(re.findall(r"^rule (\w+):", said, re.M)))
    assert planned == ["evaluate", "score", "fit", "tissue_report", "index", "all"]


def test_a_classifier_setting_never_segments_again(project):
    write_config(project, batches=BATCHES, classifier="tissue_clips", seed=1)
    assert steps(rerun(project)) == LEARNING


def test_an_upgrade_redoes_the_stage_that_changed(project, tmp_path, monkeypatch):
    upgraded = shutil.copytree(PACKAGE, tmp_path / "histoclips")
    for name in ("rules", "profiles"):
        shutil.copytree(ROOT / name, upgraded / "bundled" / name, dirs_exist_ok=True)
    shutil.copy(ROOT / "Snakefile", upgraded / "bundled")
    with (upgraded / "report/templates/base.html").open("a") as template:
        template.write("\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # the copy has no compiled code, and needs none
    assert steps(rerun(project)) == {"report", "index"}
