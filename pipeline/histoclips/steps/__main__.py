"""What every rule runs:  python -m histoclips.steps STEP --job FILE --log FILE [--NAME PATH...].

A step's `run` takes the job that the file `--job` describes, the workspace, and the other options.
"""

import argparse
import inspect
import os
import resource
import signal
import sys
import time
import traceback
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from histoclips.crashes import supervised
from histoclips.errors import InputError, MachineError
from histoclips.files import read_json, typed, write_text
from histoclips.layout import FAILURE_SUFFIX
from histoclips.threads import hold_threads

if TYPE_CHECKING:
    from histoclips.steps.workspace import Workspace

_DECODING_STEPS = ("survey", "nuclei", "encode", "report")


def _peak_megabytes() -> float:
    """Of the largest process."""
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(each).ru_maxrss for each in whose)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _paths(function: Any, options: list[str]) -> dict[str, Any]:
    parser = argparse.ArgumentParser(allow_abbrev=False)
    for name, parameter in list(inspect.signature(function).parameters.items())[2:]:
        count = {Path: None, list[Path]: "*"}.get(parameter.annotation, "?")
        parser.add_argument(f"--{name.replace('_', '-')}", type=Path, nargs=count, required=True)
    return vars(parser.parse_args(options))


def _run(step: str, workspace: "Workspace", options: list[str], started: float) -> None:
    from histoclips.steps.jobs import Description  # NumPy must not load before `hold_threads`

    run = import_module(f"histoclips.steps.{step}").run
    description = typed(Description, read_json(workspace.description))
    job = typed(run.__annotations__["job"], description.job)
    ready = time.time()
    if description.makes:
        workspace.records.path(description.makes).unlink(missing_ok=True)
    run(job, workspace, **_paths(run, options))
    workspace.confirm_run()
    if description.makes:
        workspace.records.write(description.makes, description.outputs)
    else:
        workspace.description.with_suffix(".done").touch()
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


def _run_logged(action: Callable[[], None], log: Path) -> int:
    try:
        log.with_suffix(FAILURE_SUFFIX).unlink(missing_ok=True)
        log.parent.mkdir(parents=True, exist_ok=True)
        with (
            log.open("w", encoding="utf-8", errors="backslashreplace") as stream,
            redirect_stdout(stream),
            redirect_stderr(stream),
        ):
            try:
                action()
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
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    given, options = parser.parse_known_args()
    hold_threads(1 if given.step == "nuclei" else given.threads)  # it has a process for each
    job, log = given.job.absolute(), given.log.absolute()
    os.environ["HISTOCLIPS_WORK"] = str(given.results.absolute() / "work")

    def action() -> None:
        from histoclips.steps.workspace import Workspace

        _run(given.step, Workspace.of(given.results, job, given.threads), options, started)

    if given.step not in _DECODING_STEPS:
        return _run_logged(action, log)
    if (code := supervised(lambda: _run_logged(action, log))) < 0:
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
