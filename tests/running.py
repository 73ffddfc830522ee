"""Running the command line as a user does."""

import multiprocessing
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "histoclips"]
TABLES = ("predictions.csv", *(f"evaluation/{n}.csv" for n in ("predictions", "summary", "splits")))
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["preloaded"])
# The fork server of some Pythons does not take over sys.path.
os.environ["PYTHONPATH"] = os.pathsep.join(
    filter(None, [os.environ.get("PYTHONPATH"), str(ROOT / "tests")])
)


def _main(arguments, cwd, environment, output, before):
    from histoclips.cli import main

    os.setsid()
    descriptor = os.open(output, os.O_WRONLY | os.O_APPEND)
    os.dup2(descriptor, 1), os.dup2(descriptor, 2)
    os.chdir(cwd)
    os.environ.clear(), os.environ.update(environment)
    sys.argv[:] = ["histoclips", *arguments]
    if before:
        before()
    main()


def start(*arguments, output=os.devnull, cwd=None, before=None):
    """The command, in a copy of a process that has its libraries loaded, as a group's leader."""
    given = list(map(str, arguments)), cwd or os.getcwd(), dict(os.environ), output, before
    process = FORKS.Process(target=_main, args=given)
    process.start()
    return process


def histoclips(*arguments, succeed=True, cwd=None, before=None, **options):
    """Everything that the command printed.

    With `command`, or any option of `subprocess.run`, it starts in an interpreter of its own.
    Otherwise the function `before` may first change the process.
    """
    if options:
        command = [*options.pop("command", COMMAND), *map(str, arguments)]
        both = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        done = subprocess.run(command, text=True, cwd=cwd, **both, **options)
        code, said = done.returncode, done.stdout
    else:
        with tempfile.NamedTemporaryFile("r") as output:
            process = start(*arguments, output=output.name, cwd=cwd, before=before)
            try:
                process.join()
            finally:
                process.kill()
            code, said = process.exitcode, output.read()
    assert (code == 0) == succeed, said
    assert "Traceback" not in said, said
    return said


def work_done_by(results, *arguments, **options):
    """What a command redoes: tissues' stages such as 'segment/t1', and steps such as 'fit'."""
    shutil.rmtree(results / "logs", ignore_errors=True)
    histoclips(*arguments, **options)
    return work_in_logs(results)


def work_in_logs(results):
    logs = list((results / "logs").rglob("*.log"))
    stages = {"segmented": "segment", "measured": "measure"}
    stages |= {"classified": "classify", "reported": "report"}
    text = "".join(log.read_text() for log in logs)
    done = re.findall(rf"^({'|'.join(stages)}) (\S+)$", text, re.MULTILINE)
    steps = {log.parent.name for log in logs} - {"nuclei", "classify", "report"}
    return {f"{stages[stage]}/{key}" for stage, key in done} | steps


def read_csv(path):
    return pd.read_csv(path, dtype=str, keep_default_na=False)


def tables(results, names=TABLES):
    return {name: (results / name).read_text() for name in names}


def with_path(folder):
    """The environment, with a folder of modules that come first."""
    folders = filter(None, [str(folder), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(folders)}
