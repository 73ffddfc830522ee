"""Running Snakemake, in this process, on a planned request."""

import io
import os
from contextlib import redirect_stderr
from pathlib import Path
from typing import Any

from histoclips import layout
from histoclips.errors import InputError
from histoclips.files import write_text
from histoclips.workflow import bundle
from histoclips.workflow.hooks import PLANNED_VARIABLE
from histoclips.workflow.lock import lock_results
from histoclips.workflow.plan import Plan
from histoclips.workflow.planner import make_plan
from histoclips.workflow.progress import ProgressFilter
from histoclips.workflow.request import Request
from histoclips.workflow.terminal import show_failures, show_lines, show_problems, show_summary

# With any of these, the user wants Snakemake's own output.
_TALKATIVE = (
    *("dryrun", "verbose", "printshellcmds", "report", "dag", "rulegraph", "filegraph"),
    *("summary", "detailed_summary", "lint", "list_rules", "list_target_rules", "list_changes"),
    *("unlock", "delete_all_output", "touch", "logger"),
)


def prepare(request: Request) -> Plan:
    show_lines("Note", (notice for cohort in request.cohorts() for notice in cohort.notices))
    write_text(request.config.results / layout.OWNER, f"{request.command}\n")
    lock_results(request.config.results)
    return make_plan(request)


class Launch:
    """Snakemake's own flags, parsed before any work is done."""

    def __init__(self, flags: list[str], cores: str | None, profile: str | None) -> None:
        from snakemake import cli

        if profile == "slurm" and not Path(profile).exists():
            profile = str(bundle.ROOT / "profiles" / profile)
        argv = [*flags, "--snakefile", str(bundle.SNAKEFILE)]
        argv += (
            ["--profile", os.path.abspath(profile) if os.path.exists(profile) else profile]
            if profile
            else []
        )
        argv += ["--cores", cores] if cores else []
        try:
            with redirect_stderr(io.StringIO()) as said:
                self.parser, self.arguments = cli.parse_args(argv)
        except SystemExit:
            cause = said.getvalue().strip().rpartition("error: ")[2]
            raise InputError(f"Snakemake says: {cause}. See `snakemake --help`.") from None
        if self.arguments.directory or self.arguments.configfile:
            raise InputError("Leave out --directory and --configfile: the config decides both.")
        try:
            self.overrides: dict[str, Any] = cli.parse_config(self.arguments.config)
        except ValueError as error:
            raise InputError(f"--config: {error}") from None

    def run(self, request: Request) -> int:
        """Returns the exit code."""
        from snakemake import cli
        from snakemake.logging import logger

        plan, arguments = prepare(request), self.arguments
        os.environ[PLANNED_VARIABLE] = plan.results
        arguments.directory, arguments.config = Path(plan.results), None
        if arguments.report:
            arguments.report = arguments.report.absolute()
        if arguments.cores is None and arguments.jobs is None and not arguments.executor:
            arguments.cores = cli.available_cpu_count()
        if arguments.quiet is not None or any(
            getattr(arguments, name, None) for name in _TALKATIVE
        ):
            succeeded = cli.args_to_api(arguments, self.parser)
            if not succeeded:
                show_failures(plan)
            return int(not succeeded)
        progress = ProgressFilter()
        logger.addFilter(progress)
        try:
            succeeded = cli.args_to_api(arguments, self.parser)
        finally:
            progress.close()
        if succeeded:
            show_summary(plan, arguments.targets or [])
        elif progress.stopped:
            show_lines("Stopped", ["finished jobs are kept. Run the same command to go on."])
        elif not (progress.started and show_failures(plan)):
            show_problems(progress.errors)
        return int(not succeeded)
