"""Running the pipeline on the public cohorts, and reading what it cost."""

import os
import re
import resource
import subprocess
import sys
from collections import Counter
from contextlib import contextmanager

import timing

import pandas as pd
import yaml

from histoclips import layout
from histoclips.steps.store import NucleiStore
from histoclips.steps.training import load_measured

HISTOCLIPS = [sys.executable, "-P", "-m", "histoclips"]
UCSB = {"positive_label": "malignant", "evaluation": {"group_by": "scan_run"}}


def read_sheet(cohort, name="samples.csv"):
    sheet = pd.read_csv(cohort / name, dtype=str)
    return sheet.assign(path=[str(cohort.resolve() / path) for path in sheet["path"]])


def timed_run(*arguments, **options):
    """Wall seconds of one histoclips command."""
    command = [*HISTOCLIPS, *map(str, arguments)]

    def action():
        done = subprocess.run(command, capture_output=True, text=True, **options)
        if done.returncode:
            raise SystemExit(done.stdout + done.stderr)

    return timing.seconds(action, 1)


def processor_seconds(checkout, action):
    """Of the commands that `action` runs with the environment it is given, and what it returns.

    Other work on the machine disturbs this far less than the wall time.
    """

    def so_far():
        used = resource.getrusage(resource.RUSAGE_CHILDREN)
        return used.ru_utime + used.ru_stime

    before = so_far()
    returned = action(env=os.environ | {"PYTHONPATH": str(checkout.resolve() / "pipeline")})
    return so_far() - before, returned


@contextmanager
def review_server(results):
    """The address of its reports, and its process's number."""
    with subprocess.Popen([*HISTOCLIPS, "review", results], stdout=subprocess.PIPE) as server:
        try:
            yield (
                server.stdout.readline().decode().split()[1].removesuffix("index.html"),
                server.pid,
            )
        finally:
            server.terminate()


def write_study(folder, sheet, **settings):
    """Returns the config's path."""
    folder.mkdir(parents=True, exist_ok=True)
    sheet.to_csv(folder / "samples.csv", index=False)
    (folder / "config.yaml").write_text(yaml.safe_dump({"samples": "samples.csv"} | settings))
    return folder / "config.yaml"


def measured_tissues(results):
    """The training tissues' features, by name."""
    scale = results / layout.SCALE
    store = NucleiStore.open(results, scale if scale.exists() else None)
    loaded = load_measured(results / layout.job("cohort"), store)
    return {member.name: measured for member, measured in loaded}


def job_costs(results):
    """From the logs: seconds of real work by step, and the largest job's memory in MB."""
    work, peaks = Counter(), []
    for log in (results / "logs").rglob("*.log"):
        for seconds, peak in re.findall(r"work ([\d.]+) s, peak (\d+) MB", log.read_text()):
            work[log.parent.name] += float(seconds)
            peaks.append(int(peak))
    return work, max(peaks)
