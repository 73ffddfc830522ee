"""Running Snakemake, in this process, on a planned request."""

import io
import os
import signal
from argparse import Namespace
from contextlib import nullcontext, redirect_stderr
from pathlib import Path
from types import FrameType
from typing import Any

from snakemake import cli
from snakemake.scheduling.job_scheduler import JobScheduler

import snakemake_logger_plugin_histoclips as logger
from histoclips import bundle, machine
from histoclips.errors import InputError
from histoclips.steps import runner
from histoclips.steps.warm_start import serving
from histoclips.workflow.plan import Plan
from histoclips.workflow.planner import Options, Planner
from histoclips.workflow.request import Request
from histoclips.workflow.snakefile import PLANNED
from histoclips.workflow.terminal import show_lines, show_messages, show_problems, show_summary
from histoclips.workflow.timers import keep_one_timer

_WITHOUT_JOBS = (
    *("dryrun", "report", "dag", "rulegraph", "filegraph"),
    *("summary", "detailed_summary", "lint", "list_rules", "list_target_rules", "list_changes"),
    *("unlock", "delete_all_output", "touch"),
)
# With any of these, the user wants Snakemake's own output.
_TALKATIVE = (*_WITHOUT_JOBS, "verbose", "printshellcmds", "logger")


def _parsed(argv: list[str]) -> tuple[Any, Namespace]:
    try:
        with redirect_stderr(io.StringIO()) as said:  # it announces the profiles that it reads
            return cli.parse_args(argv)
    except SystemExit:
        cause = said.getvalue().strip().rpartition("error: ")[2]
        raise InputError(f"Snakemake says: {cause}. See `snakemake --help`.") from None


class Launch:
    """Snakemake's own flags, checked before any work is done."""

    def __init__(self, flags: list[str], cores: str | None, profile: str | None) -> None:
        if profile == "slurm" and not Path(profile).exists():
            profile = str(bundle.ROOT / "profiles" / profile)
        # Named, or Snakemake would take a profiles/default in the user's folder for ours.
        own = ["--workflow-profile", str(bundle.ROOT / "profiles/default")]
        self.argv = [*own, *flags, "--snakefile", str(bundle.SNAKEFILE)]
        if profile:
            self.argv += [
                "--profile",
                os.path.abspath(profile) if os.path.exists(profile) else profile,
            ]
        self.argv += ["--cores", cores] if cores else []
        self.given = _parsed(self.argv)[1]
        try:
            self.overrides = cli.parse_config(self.given.config)
        except ValueError as error:
            raise InputError(f"--config: {error}") from None
        if self.given.directory or self.given.configfile:
            raise InputError("Leave out --directory and --configfile: the config decides both.")
        self.stopped = False

    @property
    def runs_jobs(self) -> bool:
        return not any(getattr(self.given, name, None) for name in _WITHOUT_JOBS)

    def refuse_overrides(self) -> None:
        if self.overrides:
            raise InputError("Leave out --config: a frozen model holds its own settings.")

    def _interrupt(self, number: int, frame: FrameType | None) -> None:
        self.stopped = True
        raise KeyboardInterrupt

    def _options(self) -> Options:
        given = self.given
        forced = (*(given.forcerun or ()), *((given.targets or ["all"]) if given.force else ()))
        cores = given.cores or given.jobs or os.cpu_count()
        local = given.executor in (None, "local", "dryrun", "touch")
        return Options(cores if local else None, given.forceall, tuple(map(str, forced)))

    def _snakemake(self, plan: Plan, local: bool, *further: str) -> bool:
        """Of an option that is given twice, the later counts."""
        given, argv = self.given, [*self.argv, *further, "--directory", plan.results]
        if given.report:
            argv += ["--report", str(given.report.absolute())]
        if given.cores is None and given.jobs is None and not given.executor:
            argv += ["--cores", "all"]
        if local:
            limits = {"mem_mb": machine.memory_megabytes(), "gpu": len(machine.gpus()) or 1}
            own = given.resources.args
            named = {each.partition("=")[0].partition("_m")[0] for each in own}
            free = (f"{k}={n}" for k, n in limits.items() if k.removesuffix("_mb") not in named)
            argv += ["--resources", *own, *free]
        parser, arguments = _parsed([*argv, "--config", f"{PLANNED}=True"])
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
        keep_one_timer(JobScheduler)
        return cli.args_to_api(arguments, parser)

    def run(self, request: Request, *, summary: bool = True) -> int:
        """Returns the exit code."""
        options, given = self._options(), self.given
        talkative = given.quiet is not None or any(getattr(given, n, None) for n in _TALKATIVE)
        quietly, local = [] if talkative else ["--logger", "histoclips"], options.cores is not None
        with serving(runner.preload, runner.main) if local else nullcontext():
            plan = Planner(request, options).write()
            succeeded = self._snakemake(plan, local, *quietly)
        if self.stopped:
            show_lines("Stopped", ["finished work is kept. Run the same command to go on."])
        elif not show_messages(plan) and not succeeded:
            show_problems(logger.errors)
        if succeeded and summary and not talkative:
            show_summary(plan, given.targets or [])
        return int(not succeeded)
