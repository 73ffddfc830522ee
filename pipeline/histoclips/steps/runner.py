"""Runs one job:  python -m histoclips.steps STEP --input NAME PATH... --output NAME PATH...

A step's `run` takes the job that the input `job` describes, the workspace, and those of the rule's
inputs and outputs that it names. Its outputs lie in a staging folder until it has ended, and
whatever it writes beside them is published with them.
"""

import argparse
import inspect
import os
import resource
import signal
import sys
import time
import traceback
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout, suppress
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from histoclips.crashes import supervised
from histoclips.errors import InputError, MachineError
from histoclips.files import read_json, to_json, typed, write_text
from histoclips.layout import FAILURE_SUFFIX, NOTE_SUFFIX
from histoclips.machine import take_gpu
from histoclips.steps.workspace import Workspace
from histoclips.threads import hold_threads

if TYPE_CHECKING:
    from histoclips.steps.jobs import Description

Paths = dict[str, list[Path]]


def _peak_megabytes() -> float:
    """Of the largest process."""
    whose = resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN
    peak = max(resource.getrusage(each).ru_maxrss for each in whose)
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _arguments(run: Any, paths: Paths) -> dict[str, Any]:
    """A rule may leave out what a step can do without."""
    wanted = list(inspect.signature(run).parameters.values())[2:]
    arguments: dict[str, Any] = {}
    for each in wanted:
        own = paths.get(each.name, [])
        arguments[each.name] = own if each.annotation == list[Path] else next(iter(own), None)
    return arguments


def _chunk(kind: type, described: "Description", workspace: Workspace, given: Namespace) -> object:
    """A chunk's job, with those of its tissues that are still to do."""
    from histoclips.steps.existing import Existing
    from histoclips.steps.store import NucleiStore

    listed = read_json(*given.input["tissues"])["found"]
    workspace.confirm_run()  # or the list may be a later run's
    job: Any = typed(
        kind, {"settings": described.job, "tissues": [listed[k] for k in described.keys]}
    )
    store = NucleiStore.open(workspace.results, next(iter(given.input.get("scale", [])), None))
    existing = Existing(workspace.receipts, store)
    job.tissues[:] = [t for t in job.tissues if workspace.redo or not existing.has(given.step, t)]
    return job


def _work(step: str, described: "Description", workspace: Workspace, given: Namespace) -> None:
    run = import_module(f"histoclips.steps.{step}").run
    kind, inputs, outputs = run.__annotations__["job"], given.input, given.output
    if described.keys:  # its tissues are published one by one
        run(_chunk(kind, described, workspace, given), workspace, **_arguments(run, inputs))
        return
    job = typed(kind, described.job)
    assert described.record is not None
    with workspace.publishing(*described.record.results) as staged:
        paths = {
            name: [staged / path.relative_to(workspace.results) for path in own]
            for name, own in outputs.items()
        }
        run(job, workspace, **_arguments(run, inputs | paths))
    if step == "index" and job.batch is not None:
        from histoclips.study.history import record_issued

        workspace.notes += record_issued(workspace.results.absolute() / job.place)


def _run(given: Namespace, started: float) -> None:
    from histoclips.steps import housekeeping  # NumPy must not load before `hold_threads`
    from histoclips.steps.jobs import Description

    (file,), (record,) = given.input["job"], given.output["record"]
    workspace = Workspace(given.results, file, given.threads)
    described = typed(Description, read_json(file))
    workspace.place, workspace.redo = described.place, described.redo
    try:
        workspace.notes += housekeeping.withdraw_obsolete(given.results, described.place)
        if described.gpu:
            take_gpu(given.results)
        import_module(f"histoclips.steps.{given.step}")
        ready = time.time()
        _work(given.step, described, workspace, given)
        workspace.confirm_run()
        if given.step == "index":
            housekeeping.remove_unused_nuclei(given.results)
        write_text(record, to_json(described.record))
    finally:
        if workspace.notes:
            write_text(given.log.with_suffix(NOTE_SUFFIX), "\n".join(workspace.notes))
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


def _parse(argv: list[str]) -> Namespace:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("step")
    parser.add_argument("--results", type=Path, required=True)
    parser.add_argument("--log", type=Path, required=True)
    parser.add_argument("--threads", type=int, default=1)
    for kind in ("--input", "--output"):
        parser.add_argument(kind, nargs="+", action="append", required=True)
    given = parser.parse_args(argv)
    given.input, given.output = (
        {name: list(map(Path, paths)) for name, *paths in own}
        for own in (given.input, given.output)
    )
    return given


def preload(argv: list[str]) -> None:
    """For a warm start: loads the job's libraries as the job itself would have."""
    from threadpoolctl import threadpool_limits

    given = _parse(argv)
    os.environ["HISTOCLIPS_WORK"] = str(given.results.absolute() / "work")
    hold_threads(1)
    threadpool_limits(1)  # those that were loaded before
    import_module(f"histoclips.steps.{given.step}")
    if given.input.get("scale"):  # images, for which several steps load Numba when they need it
        import_module("histoclips.features.from_images")


def main(argv: list[str]) -> int:
    """Returns the exit code. The run's end shows the failures that no retry has mended."""
    started, given = time.time(), _parse(argv)
    hold_threads(1 if given.step == "nuclei" else given.threads)  # it has a process for each
    job, log = given.input["job"][0].absolute(), given.log.absolute()
    os.environ["HISTOCLIPS_WORK"] = str(given.results.absolute() / "work")

    def action() -> None:
        _run(given, started)

    if (code := supervised(lambda: _run_logged(action, log))) < 0:
        cause = (
            "was killed, perhaps for lack of memory. Give it more, or run fewer jobs at once"
            if -code == signal.SIGKILL
            else f"ended with '{signal.strsignal(-code)}'. Run again, on another node if it recurs"
        )
        _record_failure(log, f"{job}: the job {cause}.")
    return int(code != 0)
