"""All use of Snakemake beyond its documented interface. pyproject.toml pins its version."""

import io
import logging
import re
import threading
from argparse import Namespace
from collections.abc import Callable
from contextlib import redirect_stderr
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Protocol

from histoclips.errors import InputError

_STEP_IN_COMMAND = re.compile(r"-m histoclips\.steps (\w+)")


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

    @classmethod
    def of(cls, workflow: Any) -> "Invocation":
        return cls(
            not workflow.is_main_process,
            not workflow.modifier.is_main_snakefile(),
            [Path(file) for file in workflow.config_settings.configfiles],
            dict(workflow.config_settings.config),
            workflow.overwrite_workdir is not None,
        )


def keep_one_timer() -> None:
    """Every finished job starts one more endless chain of timers (snakemake/snakemake#3804).

    A slide is a job of its own, and a thousand chains would use up a login node's threads.
    """
    from snakemake.scheduling.job_scheduler import JobScheduler

    pending = threading.Lock()

    def wake_after(scheduler: Any, delay: float) -> None:
        def wake() -> None:
            pending.release()
            scheduler._open_jobs.release()

        if pending.acquire(blocking=False):
            timer = threading.Timer(delay, wake)
            timer.daemon = True  # or the finished run would wait for it
            timer.start()

    JobScheduler._schedule_reevalutation = wake_after


def refuse_without_tracebacks() -> None:
    """The Slurm executor logs one even for a setting that it refuses, such as a job's name."""
    from snakemake.logging import logger
    from snakemake_interface_common.exceptions import WorkflowError

    def plainly(record: logging.LogRecord) -> bool:
        if record.exc_info and isinstance(refusal := record.exc_info[1], WorkflowError):
            remedy = " Name the run with --slurm-jobname-prefix." * ("--job-name" in str(refusal))
            record.msg, record.args, record.exc_info = f"{refusal}{remedy}", (), None
        return True

    logger.addFilter(plainly)


class Stages(Protocol):
    """The moments of a run. Snakemake's own handlers are passed over in a module."""

    def schedule(
        self, forced_steps: set[str], forced_files: set[str], cores: int | None
    ) -> list[str]:
        """Before the jobs are worked out. Returns the outputs that must be made again."""

    def begin(self, running: set[str]) -> None:
        """Before the first job, with the steps that have any."""

    def end(self, targets: list[str], succeeded: bool) -> None: ...


def _step_of(rule: Any) -> str | None:
    """By its command, since a workflow that imports a rule may rename it."""
    found = _STEP_IN_COMMAND.search(rule.shellcmd or "")
    return found[1] if found else None


def _forced(workflow: Any) -> tuple[set[str], set[str]]:
    settings = workflow.dag_settings
    named = {
        *map(str, settings.forcerun),
        *map(str, settings.targets if settings.forcetargets else ()),
    }
    rules = [rule for rule in workflow.rules if settings.forceall or rule.name in named]
    return set(filter(None, map(_step_of, rules))), named


def _unless_ours(changed: Callable[[Any], Any]) -> Callable[[Any], Any]:
    return lambda job: () if _step_of(job.rule) else changed(job)


def attach(workflow: Any, stages: Stages, *, as_module: bool) -> None:
    """Lets the plan, and neither file times nor any profile, decide which of our jobs run."""
    prepare, build, execute = workflow._prepare_dag, workflow._build_dag, workflow.execute

    def prepare_dag(**options: Any) -> None:
        local = workflow.executor_plugin is None or workflow.local_exec
        cores = (workflow.resource_settings.cores or 1) if local else None
        due = stages.schedule(*_forced(workflow), cores)
        if not as_module:  # our own lock is held, which a killed run cannot leave behind
            workflow.dag_settings.force_incomplete, options["nolock"] = True, True
        prepare(**options)
        workflow.dag.forcefiles.update(due)
        for trigger in ("input_changed", "code_changed"):
            setattr(
                workflow.persistence, trigger, _unless_ours(getattr(workflow.persistence, trigger))
            )

    def for_real() -> bool:
        return workflow.executor_plugin is not None and not (workflow.dryrun or workflow.touch)

    def build_dag() -> None:
        build()
        if for_real():
            steps = (_step_of(job.rule) for job in workflow.dag.needrun_jobs())
            stages.begin(set(filter(None, steps)))
            workflow.iocache.clear()  # it still lists what has just been removed

    def execute_and_end(**options: Any) -> None:
        succeeded = False
        try:
            succeeded = execute(**options) is not False
        finally:
            if for_real():
                stages.end(list(map(str, workflow.dag_settings.targets)), succeeded)

    workflow._prepare_dag, workflow._build_dag = prepare_dag, build_dag
    workflow.execute = execute_and_end
    keep_one_timer()
    refuse_without_tracebacks()
