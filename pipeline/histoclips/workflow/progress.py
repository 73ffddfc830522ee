"""Snakemake's log, reduced to a progress bar and its warnings."""

import logging
import sys

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn


class ProgressFilter(logging.Filter):
    """Keeps errors back in `errors`, since a failed job usually has a plainer cause to show."""

    def __init__(self) -> None:
        super().__init__()
        self.errors: list[str] = []
        self.started = self.stopped = False
        self._tenths = 0
        columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn(), TimeElapsedColumn())
        self._bar = Progress(
            *columns, console=Console(stderr=True), disable=not sys.stderr.isatty()
        )
        self._task = self._bar.add_task("Jobs", total=None)

    def filter(self, record: logging.LogRecord) -> bool:
        event, fields = str(getattr(record, "event", "")), record.__dict__
        if event == "run_info":
            self.started = True
            counts = ", ".join(
                f"{n} {rule}" for rule, n in fields["stats"].items() if rule not in ("all", "total")
            )
            print(f"Running jobs: {counts}", file=sys.stderr)
            self._bar.update(self._task, total=fields["stats"].get("total"))
            if not self._bar.disable:
                self._bar.start()
        elif event == "progress":
            self._advance(fields["done"], fields["total"])
        elif event == "job_error":
            self.errors.append(
                f"A '{fields['rule_name']}' job failed. See {', '.join(fields['log'])}."
            )
        elif record.levelno >= logging.ERROR:
            self.errors.append(record.getMessage())
        elif record.getMessage().startswith("Terminating processes on user request"):
            self.stopped = True
        elif record.getMessage().startswith("Nothing to be done"):
            print("Nothing to be done: the results are up to date.", file=sys.stderr)
        elif record.levelno == logging.WARNING:
            self._bar.console.print(
                record.getMessage(), markup=False, highlight=False, soft_wrap=True
            )
        return False

    def _advance(self, done: int, total: int) -> None:
        self._bar.update(self._task, completed=done, total=total)
        if self._bar.disable and 10 * done // total > self._tenths:
            self._tenths = 10 * done // total
            print(f"{done} of {total} jobs done", file=sys.stderr)

    def close(self) -> None:
        if not self._bar.disable:
            self._bar.stop()
