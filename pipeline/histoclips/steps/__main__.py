"""What every rule runs:  python -m histoclips.steps STEP --job FILE --log FILE [--NAME PATH...].

Each further option is an argument of the step's `run`. `--job` is the file that holds its settings.
"""

import argparse
import inspect
import os
import resource
import signal
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from histoclips.crashes import supervised
from histoclips.errors import InputError, MachineError
from histoclips.files import read_json, write_text
from histoclips.layout import FAILURE_SUFFIX
from histoclips.threads import hold_threads

_DECODING_STEPS = ("survey", "nuclei", "report")


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _paths(function: Any, options: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for name, parameter in list(inspect.signature(function).parameters.items())[1:]:
        count = {Path: None, list[Path]: "*"}.get(parameter.annotation, "?")
        parser.add_argument(f"--{name.replace('_', '-')}", type=Path, nargs=count, required=True)
    return vars(parser.parse_args(options))


def _run(step: str, job: Path, options: list[str], started: float) -> None:
    run, settings = import_module(f"histoclips.steps.{step}").run, read_json(job)
    ready = time.time()
    run(settings, **_paths(run, options))
    if read_json(job) != settings:
        # A job that outlived its run on a cluster must not pass for the next run's.
        raise InputError(f"{job} changed while its job ran. Run again.")
    timing = f"start-up {ready - started:.3f} s, work {time.time() - ready:.3f} s"
    print(f"{timing}, peak {_peak_megabytes():.0f} MB")


def _cause(error: Exception, log: Path) -> str:
    if isinstance(error, InputError | MachineError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        place = os.path.abspath(error.filename)
        return f"{place}: {error.strerror}. Check the free space and permissions, and run again."
    if isinstance(error, MemoryError):
        return (
            f"A job ran out of memory (see {log}). Give it more, or lower segmentation.max_nuclei."
        )
    return f"A job failed with {type(error).__name__}: {error}. The details are in {log}."


def _record_failure(log: Path, cause: str) -> None:
    try:
        write_text(log.with_suffix(FAILURE_SUFFIX), cause)
    except OSError:
        print(cause, file=sys.stderr)


def _run_logged(step: str, job: Path, log: Path, options: list[str], started: float) -> int:
    try:
        log.with_suffix(FAILURE_SUFFIX).unlink(missing_ok=True)
        log.parent.mkdir(parents=True, exist_ok=True)
        with (
            log.open("w", encoding="utf-8", errors="backslashreplace") as stream,
            redirect_stdout(stream),
            redirect_stderr(stream),
        ):
            try:
                _run(step, job, options, started)
            except Exception as error:
                with suppress(OSError):
                    print(error if isinstance(error, InputError) else traceback.format_exc())
                raise
    except Exception as error:
        _record_failure(log, _cause(error, log))
        return 1
    return 0


def main() -> int:
    """Returns the exit code. The run's end shows the failures that no retry has mended."""
    started, parser = time.time(), argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("step")
    parser.add_argument("--job", type=Path, required=True)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    given, options = parser.parse_known_args()
    hold_threads(given.threads)
    job, log = given.job.absolute(), given.log.absolute()
    os.environ["HISTOCLIPS_WORK"] = str(
        next((p for p in job.parents if p.name == "work"), job.parent)
    )
    if given.step not in _DECODING_STEPS:
        return _run_logged(given.step, job, log, options, started)
    if (code := supervised(lambda: _run_logged(given.step, job, log, options, started))) < 0:
        cause = (
            "was killed, perhaps for lack of memory. Give it more, or run fewer jobs at once"
            if -code == signal.SIGKILL
            else f"ended with '{signal.strsignal(-code)}'. Run again, on another node if it recurs"
        )
        _record_failure(log, f"{job}: the job {cause}.")
    return int(code != 0)


if __name__ == "__main__":
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C, without a traceback from every job
    sys.exit(main())
