"""The workflow as plain Snakemake: as a module, and under an executor that exports nothing."""

import re
import sys

import pandas as pd
import pytest
import yaml
from running import ROOT, TABLES, histoclips, tables
from synthetic import write_table_cohort

SNAKEMAKE = [sys.executable, "-m", "snakemake"]
IS_UNPATCHED = """
from inspect import isfunction
from snakemake.scheduling.job_scheduler import JobScheduler
methods = [x for own in (vars(workflow), vars(JobScheduler)) for x in own.values() if isfunction(x)]
print("unpatched:", not any("histoclips" in x.__module__ for x in methods))
"""
# It passes on only where the code under test lies.
SUBMIT = '#!/bin/sh\ncd / && env -i PYTHONPATH="$PYTHONPATH" /bin/sh "$1" >> "$0.log" 2>&1 &\n'
SUBMIT += "echo $!\n"


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    config = write_table_cohort(tmp_path_factory.mktemp("local"))
    histoclips("run", config)
    return config, tables(config.parent / "results")


def as_module(folder):
    settings = yaml.safe_load(write_table_cohort(folder / "data").read_text())
    settings |= {"samples": "data/samples.csv", "results": "out/clips"}
    (folder / "Snakefile").write_text(
        f'module clips:\n    snakefile: "{ROOT / "Snakefile"}"\n    config: {settings!r}\n\n'
        "use rule * from clips as clips_*\n\n"
        'rule all:\n    default_target: True\n    input: "out/clips/predictions.csv"\n'
    )


@pytest.mark.slow
def test_as_a_module_with_its_own_config(local, tmp_path):
    as_module(tmp_path)
    histoclips("--cores", 2, command=SNAKEMAKE, cwd=tmp_path)
    assert tables(tmp_path / "out/clips") == local[1]
    assert "Nothing to be done" in histoclips("--cores", 2, command=SNAKEMAKE, cwd=tmp_path)
    (tmp_path / "data/tables/0.csv").write_text("spoilt")
    histoclips("--cores", 2, "clips_features", command=SNAKEMAKE, cwd=tmp_path)
    assert not (tmp_path / "out/clips/predictions.csv").exists()  # missing, and not stale


@pytest.mark.slow
def test_through_a_submit_script_with_an_empty_environment(local, tmp_path):
    config, submit = write_table_cohort(tmp_path), tmp_path / "submit.sh"
    submit.write_text(SUBMIT)
    submit.chmod(0o755)
    flags = ("--executor", "cluster-generic", "--cluster-generic-submit-cmd", submit, "--jobs", 2)
    histoclips("run", config, *flags, "--seconds-between-status-checks", 1, timeout=400)
    for name in TABLES:
        # Without the environment, BLAS may round differently, which changes the model's identifier.
        here, there = (
            pd.read_csv(folder / "results" / name).drop(columns="model", errors="ignore")
            for folder in (local[0].parent, tmp_path)
        )
        pd.testing.assert_frame_equal(here, there, rtol=1e-6)
    assert (tmp_path / "submit.sh.log").read_text().count("Finished job") >= 4


@pytest.mark.slow
def test_an_importing_workflow_is_neither_patched_nor_ended(tmp_path):
    as_module(tmp_path)
    with (tmp_path / "Snakefile").open("a") as snakefile:
        snakefile.write(IS_UNPATCHED)
    assert "unpatched: True" in histoclips("--dry-run", command=SNAKEMAKE, cwd=tmp_path)
    (tmp_path / "data/samples.csv").unlink()
    said = histoclips("--dry-run", command=SNAKEMAKE, cwd=tmp_path, succeed=False)
    assert "WorkflowError" in said and "samples.csv" in said


@pytest.mark.slow
def test_a_job_name_that_slurms_executor_refuses_is_explained(tmp_path):
    flags = ("--profile", "slurm", "--retries", 0, "--slurm-no-account")
    name = ("--default-resources", "slurm_extra=\"'--job-name=mine'\"")
    said = histoclips("run", write_table_cohort(tmp_path), "features", *flags, *name, succeed=False)
    assert "--slurm-jobname-prefix" in said


def test_the_first_releases_rule_names_still_take_settings(local):
    flags = ("--cores", 2, "--set-threads", "segment=2", "--set-resources", "evaluate:mem_mb=8000")
    said = histoclips("run", local[0], "--dry-run", "--forceall", *flags)
    assert "threads: 2" in said and "mem_mb=8000" in said


def test_lint_finds_only_what_the_manual_explains(local):
    said = histoclips("run", local[0], "--lint", succeed=False)
    titles = set(re.findall(r"^ +\* (.*?)\.?:$", said, re.MULTILINE))
    assert titles == {"Specify a conda environment or container for each rule"}
