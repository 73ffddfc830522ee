"""`--logger histoclips`: Snakemake's log, reduced to a progress bar and its warnings."""

import logging
import sys

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn
from snakemake_interface_logger_plugins.base import LogHandlerBase
from snakemake_interface_logger_plugins.common import LogEvent

# Kept back for whoever started the run, since a failed job usually has a plainer cause to show.
errors: list[str] = []


class LogHandler(LogHandlerBase):
    writes_to_stream = has_filter = has_formatter = True
    writes_to_file = needs_rulegraph = False

    def __post_init__(self) -> None:
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        self._bar = Progress(
            *columns, console=Console(stderr=True), disable=not sys.stderr.isatty()
        )
        self._task = self._bar.add_task("Jobs", total=None)
        self._tenths = 0

    def emit(self, record: logging.LogRecord) -> None:
        event, fields = getattr(record, "event", None), record.__dict__
        if event == LogEvent.RUN_INFO:
            counts = (
                f"{n} {rule}" for rule, n in fields["stats"].items() if rule not in ("all", "total")
            )
            print(f"Running jobs: {', '.join(counts)}", file=sys.stderr)
            self._bar.update(self._task, total=fields["stats"].get("total"))
            if not self._bar.disable:
                self._bar.start()
        elif event == LogEvent.PROGRESS:
            self._advance(fields["done"], fields["total"])
        elif event == LogEvent.JOB_ERROR:
            errors.append(f"A '{fields['rule_name']}' job failed. See {', '.join(fields['log'])}.")
        elif record.levelno >= logging.ERROR:
            # The Slurm executor adds a traceback even to a setting that it refuses.
            said = record.getMessage().partition("\nTraceback")[0]
            errors.append(
                said + " Name the run with --slurm-jobname-prefix." * ("--job-name" in said)
            )
        elif record.levelno == logging.WARNING:
            self._bar.console.print(
                record.getMessage(), markup=False, highlight=False, soft_wrap=True
            )

    def _advance(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)
        if self._bar.disable and 10 * done // total > self._tenths:
            self._tenths = 10 * done // total
            print(f"{done} of {total} jobs done", file=sys.stderr)

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()
        super().close()
