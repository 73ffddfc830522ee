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


def jobs_run_by(results, *arguments):
    """The jobs that a command runs, named by their logs: 'segment/t1', 'fit/all'."""

    def stamps():
        return {path: path.stat().st_mtime_ns for path in (results / "logs").rglob("*.log")}

    before = stamps()
    histoclips(*arguments)
    changed = [path for path, stamp in stamps().items() if before.get(path) != stamp]
    return {str(path.relative_to(results / "logs").with_suffix("")) for path in changed}


def read_csv(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def tables(results, names=TABLES):
    return {name: (results / name).read_text() for name in names}
