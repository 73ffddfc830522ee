"""Running Snakemake, in this process, on a planned request."""

import os
import signal
from pathlib import Path
from types import FrameType

from histoclips import bundle
from histoclips.errors import InputError
from histoclips.workflow.internals import parse_flags, run_snakemake
from histoclips.workflow.planner import Planner
from histoclips.workflow.request import Request
from histoclips.workflow.run import Run
from histoclips.workflow.snakefile import PLANNED, handed_over
from histoclips.workflow.terminal import (
    forget_failures,
    show_failures,
    show_lines,
    show_problems,
    show_summary,
)

_WITHOUT_JOBS = (
    *("dryrun", "report", "dag", "rulegraph", "filegraph"),
    *("summary", "detailed_summary", "lint", "list_rules", "list_target_rules", "list_changes"),
    *("unlock", "delete_all_output", "touch"),
)
# With any of these, the user wants Snakemake's own output.
_TALKATIVE = (*_WITHOUT_JOBS, "verbose", "printshellcmds", "logger")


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
        self.given, self.overrides = parse_flags(self.argv)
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

    def _snakemake(self, results: str, *further: str) -> bool:
        """Of an option that is given twice, the later counts."""
        given, argv = self.given, [*self.argv, *further, "--directory", results]
        if given.report:
            argv += ["--report", str(given.report.absolute())]
        if given.cores is None and given.jobs is None and not given.executor:
            argv += ["--cores", "all"]
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, self._interrupt)
        return run_snakemake([*argv, "--config", f"{PLANNED}=True"])

    def run(self, request: Request, *, summary: bool = True) -> int:
        """Returns the exit code."""
        import snakemake_logger_plugin_histoclips as logger

        planner = Planner(request)
        handed_over.append(Run(planner, speaks=False))
        plan = planner.plan
        forget_failures(plan)
        talkative = self.given.quiet is not None or any(
            getattr(self.given, n, None) for n in _TALKATIVE
        )
        if self._snakemake(plan.results, *([] if talkative else ["--logger", "histoclips"])):
            if summary and not talkative:
                show_summary(plan, self.given.targets or [])
            return 0
        if self.stopped:
            show_lines("Stopped", ["finished work is kept. Run the same command to go on."])
        elif not show_failures(plan):
            show_problems(logger.errors)
        return 1
