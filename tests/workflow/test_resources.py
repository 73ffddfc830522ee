"""What jobs ask for, and what a local run grants."""

import multiprocessing
import os
import re

import pytest
from running import histoclips
from synthetic import write_cohort, write_table_cohort

from histoclips import machine


def requests(config, *flags):
    """By rule, from a dry run."""
    said = histoclips("run", config, "--dry-run", *flags)
    found = re.findall(r"^(?:local)?rule (\w+):.*?resources: (.*?)$", said, re.M | re.S)
    return {rule: dict(re.findall(r"(\w+)=(\w+)", own)) for rule, own in found}


@pytest.mark.parametrize(("device", "asked"), [("cuda", "1"), ("cpu", None)])
def test_the_segmenter_asks_for_a_gpu_only_to_use_it(tmp_path, monkeypatch, device, asked):
    monkeypatch.setenv("HISTOCLIPS_DEVICE", device)
    found = requests(write_cohort(tmp_path, input="fields"), "--profile", "slurm")
    assert found["segment"].get("gpu") == asked and "gpu" not in found["classify"]


def test_a_tables_memory_follows_its_size(tmp_path):
    config = write_table_cohort(tmp_path)
    os.truncate(tmp_path / "tables/0.csv", 20_000 * 2560 * 2)  # a bag of 16-bit numbers
    said = histoclips("run", config, "--dry-run", "--profile", "slurm")
    for rule in ("segment", "classify", "tissue_report"):
        asked = re.findall(rf"rule {rule}:.*?mem_mb=(\d+)", said, re.S)
        assert min(map(int, asked)) <= 2001 and max(map(int, asked)) > 1.4 * 1650


def test_a_local_run_is_held_to_the_machine_unless_told_otherwise(tmp_path, monkeypatch):
    def granted(*flags):
        said = histoclips("run", config, "features", "--printshellcmds", "--forceall", *flags)
        line = re.search(r"Provided resources: (.*)", said)[1]
        return {name: int(amount) for name, amount in re.findall(r"(\w+)=\D*(\d+)", line)}

    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5")
    config = write_table_cohort(tmp_path)
    assert granted() == {"gpu": 2, "mem_mb": machine.memory_megabytes()}
    assert granted("--resources", "mem_mb=3000") == {"gpu": 2, "mem_mb": 3000}


def hold_a_card(results, taken, release):
    machine.take_gpu(results)
    taken.put(os.environ["CUDA_VISIBLE_DEVICES"])
    release.wait(60)


def test_jobs_side_by_side_take_different_cards(tmp_path, monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "4,5")
    fork = multiprocessing.get_context("fork")
    taken, release = fork.Queue(), fork.Event()
    jobs = [fork.Process(target=hold_a_card, args=(tmp_path, taken, release)) for _ in range(2)]
    for job in jobs:
        job.start()
    cards = {taken.get(timeout=60) for _ in jobs}
    release.set()
    assert cards == {"4", "5"}
