"""Running one job, with its log and the record of its failure."""

import os
import resource
import signal
import sys
import time
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from types import ModuleType

from histoclips import layout
from histoclips.crashes import supervised
from histoclips.errors import InputError
from histoclips.files import read_json, write_text

_DECODING_STEPS = ("survey", "segment")


def load_step(job: str) -> ModuleType:
    return import_module(f"histoclips.steps.{Path(job).parent.name}")


def _peak_megabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _run(job: str, started: float) -> None:
    step, description = load_step(job), read_json(Path(job))
    ready = time.time()
    step.run(description)
    if read_json(Path(job)) != description:
        # A job that outlived its run on a cluster must not pass for the next run's.
        raise InputError(f"{job} changed while its job ran. Run again.")
    timing = f"start-up {ready - started:.3f} s, work {time.time() - ready:.3f} s"
    print(f"{timing}, peak {_peak_megabytes():.0f} MB")


def _cause(error: Exception, log: Path) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError) and error.filename:
        place = os.path.abspath(error.filename)
        return f"{place}: {error.strerror}. Check the free space and permissions, and run again."
    if isinstance(error, MemoryError):
        return (
            f"A job ran out of memory (see {log}). Give it more, or lower segmentation.max_nuclei."
        )
    return f"A job failed with {type(error).__name__}: {error}. The details are in {log}."


def _failure_file(job: str) -> Path:
    return Path(layout.FAILURES, job.replace("/", "+"))


def _record_failure(job: str, cause: str) -> None:
    try:
        write_text(_failure_file(job), cause)
    except OSError:
        print(cause, file=sys.stderr)


def _run_logged(job: str, log: str, started: float) -> int:
    log_path = Path(log).absolute()
    try:
        _failure_file(job).unlink(missing_ok=True)
        log_path.parent.mkdir(parents=True, exist_ok=True)
        with (
            log_path.open("w", encoding="utf-8", errors="backslashreplace") as stream,
            redirect_stdout(stream),
            redirect_stderr(stream),
        ):
            try:
                _run(job, started)
            except Exception as error:
                with suppress(OSError):
                    print(error if isinstance(error, InputError) else traceback.format_exc())
                raise
    except Exception as error:
        _record_failure(job, _cause(error, log_path))
        return 1
    return 0


def run_job(job: str, log: str, started: float) -> int:
    """Returns the exit code. The run's end shows the failures that no retry has mended."""
    os.environ["HISTOCLIPS_WORK"] = os.path.abspath("work")
    if Path(job).parent.name not in _DECODING_STEPS:
        return _run_logged(job, log, started)
    if (code := supervised(lambda: _run_logged(job, log, started))) < 0:
        cause = (
            "was killed, perhaps for lack of memory. Give it more, or run fewer jobs at once"
            if -code == signal.SIGKILL
            else f"ended with '{signal.strsignal(-code)}'. Run again, on another node if it recurs"
        )
        _record_failure(job, f"{os.path.abspath(job)}: the job {cause}.")
    return int(code != 0)
