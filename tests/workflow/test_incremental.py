"""Which jobs run again after each kind of change. The tests share one project, in order."""

import os
import re
import shutil

import pytest
from running import histoclips, read_csv, with_path, work_done_by
from synthetic import QUICK, write_cohort, write_config, write_field

from histoclips.bundle import PACKAGE, ROOT
from histoclips.stages import STAGE_VERSIONS

BATCHES = {"Week1": "incoming"}
SETTINGS = QUICK | {"representation": "morphometry"}
TISSUES = ("touched", "added", "edited", "replaced", "removed")
INDEX = "index"
LEARNING = {"split", "evaluate", "score", "fit", "classify", "report", "index"}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("incremental")
    histoclips("run", write_cohort(folder, **SETTINGS))
    for seed, name in enumerate(TISSUES, 50):
        write_field(folder / "incoming" / name / "a.bmp", seed)
    write_field(folder / "incoming/removed/b.bmp", 59)
    return folder


def rerun(project):
    return work_done_by(project / "results", "run", project / "config.yaml")


def tissue_jobs(*names):
    return {f"{step}/{n}" for step in ("segment", "measure", "classify", "report") for n in names}


def steps(jobs):
    return {job.split("/")[0] for job in jobs}


def test_a_new_batch_never_refits(project):
    write_config(project, batches=BATCHES, **SETTINGS)
    assert rerun(project) == tissue_jobs(*TISSUES) | {INDEX}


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
    assert [path.name for path in (batch / "outlines").iterdir()] == ["touched"]


def test_a_training_image_is_segmented_alone_and_the_old_model_is_kept(project):
    earlier = (project / "results/model/model.npz").read_bytes()
    write_field(project / "images/0/a.png", 70)
    assert {job for job in rerun(project) if steps([job]) - LEARNING} == {
        "segment/t0",
        "measure/t0",
    }
    archive = [path.read_bytes() for path in (project / "results/model/archive").iterdir()]
    assert len(archive) == 2 and earlier in archive


def test_a_deleted_report_is_made_again_alone(project):
    (project / "results/reports/tissues/t0.html").unlink()
    assert rerun(project) == {"report/t0", INDEX}


def test_one_page_can_be_named_as_the_target(project):
    results, config = project / "results", project / "config.yaml"
    (results / "reports/tissues/t0.html").unlink()
    assert work_done_by(results, "run", config, "reports/tissues/t0.html") == {"report/t0"}
    assert "Findings" in (results / "reports/tissues/t0.html").read_text()
    assert "a tissue 'x'" in histoclips("run", config, "reports/tissues/x.html", succeed=False)


def test_a_run_that_ends_early_leaves_no_stale_page(project):
    write_field(project / "incoming/touched/a.bmp", 63)
    histoclips("run", project / "config.yaml", "features")
    assert not list((project / "results/batches/Week1/reports/tissues").iterdir())
    assert (project / "results/reports/tissues/t0.html").exists()
    (outlines,) = (project / "results/batches/Week1/outlines/touched").iterdir()
    assert "nucleus 1" in outlines.read_text() and "pull" not in outlines.read_text()


def test_the_models_of_the_folds_are_declared(project):
    shutil.rmtree(next((project / "results/work/held_out").glob("*-models")))
    (project / "results/reports/tissues/t0.html").unlink()
    said = histoclips("run", project / "config.yaml", "--dry-run")
    planned = list(dict.fromkeys(re.findall(r"^(?:local)?rule (\w+):", said, re.M)))
    assert planned == ["evaluate", "score", "fit", "classify", "tissue_report", "index", "all"]


def test_a_classifier_setting_never_segments_again(project):
    write_config(project, batches=BATCHES, **SETTINGS | {"classifier": "clips", "seed": 1})
    first = work_done_by(project / "results", "run", project / "config.yaml", "evaluation")
    assert not list((project / "results/reports/tissues").iterdir())  # they are the old model's
    assert steps(first | rerun(project)) == LEARNING


def with_other_pages():
    STAGE_VERSIONS["report"] += 1


def test_an_upgrade_of_the_pages_classifies_nothing_again(project):
    command = ("run", project / "config.yaml")
    redone = work_done_by(project / "results", *command, before=with_other_pages)
    assert steps(redone) == {"report", "index"}


@pytest.mark.slow
def test_an_installation_elsewhere_with_other_comments_redoes_nothing(project, tmp_path):
    rerun(project)
    upgraded = shutil.copytree(PACKAGE, tmp_path / "histoclips")
    for name in ("rules", "profiles"):
        shutil.copytree(ROOT / name, upgraded / "bundled" / name, dirs_exist_ok=True)
    shutil.copy(ROOT / "Snakefile", upgraded / "bundled")
    with (upgraded / "nuclei/field_search.py").open("a") as source:
        source.write("# a comment changes nothing\n")
    command = ("run", project / "config.yaml")
    assert work_done_by(project / "results", *command, env=with_path(tmp_path)) == set()
