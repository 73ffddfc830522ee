"""Running the command line as a user does."""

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

    def times():
        files = [*(results / "logs").rglob("*.log"), *(results / "work").rglob("stamps/*")]
        return {path: path.stat().st_mtime_ns for path in files}

    before = times()
    histoclips(*arguments)
    changed = [path for path, time in times().items() if before.get(path) != time]
    tissues = {f"{path.suffix[1:]}/{path.stem}" for path in changed if path.suffix != ".log"}
    steps = {path.parent.name for path in changed if path.suffix == ".log"}
    return tissues | steps - {"nuclei", "report"}


def read_csv(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def tables(results, names=TABLES):
    return {name: (results / name).read_text() for name in names}
