"""All use of Snakemake beyond its documented interface. pyproject.toml pins its version."""

import io
import threading
from argparse import Namespace
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from histoclips.errors import InputError


def _parsed(argv: list[str]) -> tuple[Any, Namespace]:
    from snakemake import cli

    try:
        with redirect_stderr(io.StringIO()) as said:  # it announces the profiles that it reads
            return cli.parse_args(argv)
    except SystemExit:
        cause = said.getvalue().strip().rpartition("error: ")[2]
        raise InputError(f"Snakemake says: {cause}. See `snakemake --help`.") from None


def parse_flags(argv: list[str]) -> tuple[Namespace, dict[str, Any]]:
    """What Snakemake makes of these arguments, and the values of its --config."""
    from snakemake import cli

    arguments = _parsed(argv)[1]
    try:
        return arguments, cli.parse_config(arguments.config)
    except ValueError as error:
        raise InputError(f"--config: {error}") from None


def run_snakemake(argv: list[str]) -> bool:
    """As its own command line does, in this process. Returns whether it succeeded."""
    from snakemake import cli

    parser, arguments = _parsed(argv)
    return cli.args_to_api(arguments, parser)


@dataclass(frozen=True)
class Invocation:
    """How the Snakefile came to be read."""

    in_job: bool  # on a compute node, for one job of a run that is planned already
    as_module: bool
    config_files: list[Path]
    overrides: dict[str, Any]
    directory_given: bool
    touch_only: bool
    targets: list[str]

    @classmethod
    def of(cls, workflow: Any) -> "Invocation":
        return cls(
            not workflow.is_main_process,
            not workflow.modifier.is_main_snakefile(),
            [Path(file) for file in workflow.config_settings.configfiles],
            dict(workflow.config_settings.config),
            workflow.overwrite_workdir is not None,
            bool(workflow.executor_plugin and workflow.touch),
            list(workflow.dag_settings.targets) if workflow.dag_settings else [],
        )


def keep_one_timer(workflow: Any) -> None:
    """Every finished job starts one more endless chain of timers (snakemake/snakemake#3804).

    A slide is a job of its own, and a thousand chains would use up a login node's threads.
    """
    scheduler, pending = workflow.scheduler, threading.Lock()

    def wake() -> None:
        pending.release()
        scheduler._open_jobs.release()

    def wake_after(delay: float) -> None:
        if pending.acquire(blocking=False):
            timer = threading.Timer(delay, wake)
            timer.daemon = True  # or the finished run would wait for it
            timer.start()

    scheduler._schedule_reevalutation = wake_after
