"""Running the command line as a user does."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "histoclips"]
TABLES = ("predictions.csv", *(f"evaluation/{n}.csv" for n in ("predictions", "summary", "splits")))


def histoclips(*arguments, succeed=True, command=COMMAND, **options):
    """Everything that the command printed."""
    done = subprocess.run(
        [*command, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )
    assert (done.returncode == 0) == succeed, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def work_done_by(results, *arguments):
    """What a command redoes: tissues' stages such as 'segment/t1', and steps such as 'fit'."""
    shutil.rmtree(results / "logs", ignore_errors=True)
    histoclips(*arguments)
    return work_in_logs(results)


def work_in_logs(results):
    logs = list((results / "logs").rglob("*.log"))
    stages = {"segmented": "segment", "measured": "measure", "reported": "report"}
    text = "".join(log.read_text() for log in logs)
    done = re.findall(r"^(segmented|measured|reported) (\S+)$", text, re.MULTILINE)
    steps = {log.parent.name for log in logs} - {"nuclei", "report"}
    return {f"{stages[stage]}/{key}" for stage, key in done} | steps


def read_csv(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def tables(results, names=TABLES):
    return {name: (results / name).read_text() for name in names}


def with_path(folder):
    """The environment, with a folder of modules that come first."""
    folders = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
