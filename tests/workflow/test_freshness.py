"""The parts of the rule of freshness, and the failures that must never be kept."""

import errno
import os
import re
import shutil
import sys
import time
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image
from running import histoclips, read_csv, work_done_by
from synthetic import (
    write_cohort,
    write_config,
    write_field,
    write_sheet,
    write_table,
    write_table_cohort,
)

from histoclips import layout
from histoclips.cohort import checksums
from histoclips.cohort.checksums import Fingerprint, fingerprints
from histoclips.cohort.config_file import load_config
from histoclips.cohort.tissues import Source, Tissue
from histoclips.errors import InputError, MachineError, Problems
from histoclips.files import write_json
from histoclips.formats.images.reading import decoding
from histoclips.steps.jobs import PlannedTissue
from histoclips.steps.receipts import Receipts
from histoclips.steps.workspace import Workspace
from histoclips.workflow.chunks import SLIDE_SECONDS, divide, seconds_of
from histoclips.workflow.lock import claim_results
from histoclips.workflow.recipes import Recipes
from histoclips.workflow.request import training_request


def failing_disk(number, step=None):
    def fail(event, arguments):
        here = step is None or step in sys.argv
        if event == "open" and str(arguments[0]).endswith("new.parquet") and here:
            raise OSError(number, "refused")

    sys.addaudithook(fail)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("freshness") / "study"
    config = write_table_cohort(folder, classifier="tissue_clips", evaluation={"methods": []})
    histoclips("run", config)
    return config


def test_a_failure_of_the_machine_is_never_kept(study, tmp_path):
    write_table(tmp_path / "new.csv", 99, "malignant")
    pd.read_csv(tmp_path / "new.csv").to_parquet(tmp_path / "new.parquet")
    write_sheet(tmp_path / "batch.csv", [{"tissue": "new", "path": "new.parquet"}])
    command = ("classify", study.parent / "results/model/model.npz", "batch.csv", "--out", "out")
    on_the_node = partial(failing_disk, errno.EIO, "nuclei")
    said = histoclips(*command, cwd=tmp_path, before=on_the_node, succeed=False)
    assert "new.parquet" in said and not (tmp_path / "out/predictions.csv").exists()
    everywhere = partial(failing_disk, errno.EACCES)
    (tmp_path / "out" / layout.CHECKSUMS).unlink(missing_ok=True)
    histoclips(*command, cwd=tmp_path, before=everywhere)
    assert read_csv(tmp_path / "out/predictions.csv")["flags"][0].startswith("skipped:new.parquet")
    histoclips(*command, cwd=tmp_path)
    assert read_csv(tmp_path / "out/predictions.csv")["predicted"][0] == "malignant"


@pytest.mark.parametrize(
    "error", [OSError(errno.EIO, "I/O"), PermissionError(13, "no"), ImportError()]
)
def test_a_reader_does_not_blame_the_file_for_the_machine(error):
    with pytest.raises(MachineError, match=r"a\.png"), decoding(Path("a.png")):
        raise error
    with pytest.raises(InputError), decoding(Path("a.png")):
        raise OSError("image file is truncated")


def test_forcing_redoes_the_work_and_all_that_follows(study):
    results, tissues = study.parent / "results", [f"t{k}" for k in range(8)]
    pages = {f"{step}/{name}" for step in ("classify", "report") for name in tissues}
    assert work_done_by(results, "run", study, "--forcerun", "fit") == {"fit", "index", *pages}
    redone = work_done_by(results, "run", study, "--forceall")
    assert redone >= {"split", "fit", *pages, *(f"measure/{name}" for name in tissues)}


def test_forcing_reaches_a_tissue_whose_chunk_has_lost_another(study, tmp_path):
    copied = shutil.copytree(study.parent, tmp_path / "copy")
    write_table(copied / "tables/0.csv", 77)
    command = ("run", copied / "config.yaml", "features", "--forcerun", "segment")
    assert work_done_by(copied / "results", *command) == {f"measure/t{k}" for k in range(8)}


def test_no_result_is_stale_without_snakemakes_own_notes_or_triggers(study, tmp_path):
    copied = shutil.copytree(study.parent, tmp_path / "copy")
    shutil.rmtree(copied / "results/.snakemake")
    write_table(copied / "tables/0.csv", 77, nuclei=45)
    histoclips("run", copied / "config.yaml", "predictions.csv", "--rerun-triggers", "mtime")
    assert read_csv(copied / "results/predictions.csv")["n_nuclei"][0] == "45"


def test_summary_and_dag_show_what_a_run_would_do(study, tmp_path):
    def pending():
        lines = histoclips("run", config, "--summary").splitlines()
        return {line.split("\t")[2] for line in lines if line.endswith("update pending")}

    config = shutil.copytree(study.parent, tmp_path / "copy") / "config.yaml"
    assert pending() == set()
    (config.parent / "results/reports/tissues/t0.html").unlink()
    assert pending() == {"tissue_report", "index"}
    nodes = re.findall(r'label = "(\w+).*style="(.*?)"', histoclips("run", config, "--dag"))
    assert {rule for rule, style in nodes if "dashed" not in style} == {
        "tissue_report",
        "index",
        "all",
    }


def test_a_copy_elsewhere_redoes_nothing_whatever_profile_lies_there(study, tmp_path):
    copied = shutil.copytree(study.parent, tmp_path / "copy", copy_function=shutil.copyfile)
    (copied / "profiles/default").mkdir(parents=True)
    (copied / "profiles/default/config.yaml").write_text("forceall: true\n")
    shutil.rmtree(copied / "results/logs")
    histoclips("run", "config.yaml", cwd=copied)
    assert not (copied / "results/logs").exists()


def test_a_file_that_changes_under_a_job_is_not_kept_under_its_old_name(tmp_path, monkeypatch):
    monkeypatch.setattr(checksums, "_SETTLED_NANOSECONDS", 0)
    (path := tmp_path / "a").write_text("benign")
    planned = fingerprints([path], tmp_path / "memory")[path]
    planned.confirm()
    time.sleep(0.02)
    path.write_text("cancer")
    with pytest.raises(MachineError, match="changed during the run"):
        planned.confirm()
    assert fingerprints([path], tmp_path / "memory")[path].checksum != planned.checksum
    path.unlink()
    with pytest.raises(MachineError, match="mounted"):
        planned.confirm()


def test_a_large_file_counts_by_every_byte_and_a_store_is_not_read(tmp_path, monkeypatch):
    content = bytearray(33_000_000)
    (tmp_path / "a").write_bytes(content), (tmp_path / "b").write_bytes(content)
    content[1_234_567] = 1
    (tmp_path / "c").write_bytes(content)
    a, b, c = fingerprints([tmp_path / name for name in "abc"], tmp_path / "memory").values()
    assert a.checksum == b.checksum != c.checksum
    monkeypatch.setattr(Path, "open", None)
    before = checksums.checksum(tmp_path)
    (tmp_path / "c").unlink()
    assert checksums.checksum(tmp_path) != before


def test_a_job_that_outlives_its_run_stops(tmp_path):
    (job := tmp_path / "job.json").write_text('{"run": "first"}')
    workspace = Workspace(tmp_path, job)
    workspace.confirm_run()
    job.write_text('{"run": "second"}')
    with pytest.raises(MachineError, match="another run"):
        workspace.confirm_run()


def test_the_survey_stands_for_one_more_image_but_not_for_a_grown_cohort(tmp_path):
    def survey(count):
        rows = [
            {"tissue": f"t{k}", "path": f"images/{k}", "label": ("benign", "malignant")[k % 2]}
            for k in range(count)
        ]
        write_sheet(tmp_path / "samples.csv", rows)
        return Recipes(
            training_request(load_config(write_config(tmp_path, input="fields")), Problems())
        ).survey

    write_cohort(tmp_path)
    for k in range(8, 12):
        write_field(tmp_path / f"images/{k}/a.png", k)
    first = survey(8)
    write_json(tmp_path / "staged" / layout.SURVEY, first.job.basis)
    Receipts(tmp_path / "results").publish(first.name, tmp_path / "staged")
    assert survey(9).name == first.name != survey(12).name


def test_a_run_on_another_node_is_noticed_where_locks_are_local(tmp_path):
    (claim := tmp_path / layout.CLAIMS / "77@another-node").parent.mkdir(parents=True)
    claim.touch()
    with pytest.raises(InputError, match="process 77 on another-node"):
        claim_results(tmp_path, "run")
    os.utime(claim, (time.time() - 600,) * 2)
    claim_results(tmp_path, "run")
    assert not claim.exists()


def test_chunks_are_sized_by_work_and_fill_the_cores():
    slide, *others = divide([1] * 300 + [500], 2)
    assert slide == [300] and len(others) == 10 and {len(each) for each in others} == {30}
    assert divide([6, 6], 2) == [[0], [1]] and divide([0.5, 0.5], 2) == [[0, 1]]


def test_work_is_counted_in_pixels_and_not_in_bytes(tmp_path):
    Image.new("RGB", (6000, 5000), "white").save(path := tmp_path / "a.jpg")
    file = Fingerprint(path, "", path.stat().st_size, "")
    planned = PlannedTissue(Tissue("a", sources=[Source(path)]), [file], "", "")
    assert file.size < 1e6 and seconds_of([planned], "fields", segmenting=True)[0] > SLIDE_SECONDS
