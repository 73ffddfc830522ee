"""What happens around Snakemake's jobs: scheduling, clearing away, and the closing words."""

import os
from dataclasses import dataclass

from histoclips.workflow.clearing import clear_due, clear_unnamed
from histoclips.workflow.earlier_results import take_over
from histoclips.workflow.planner import Planner
from histoclips.workflow.terminal import forget_failures, show_failures, show_lines, show_summary


@dataclass(frozen=True)
class Run:
    planner: Planner
    speaks: bool  # at its end; the command line closes its own runs

    def schedule(
        self, forced_steps: set[str], forced_files: set[str], cores: int | None
    ) -> list[str]:
        files = {os.path.relpath(file, self.planner.results) for file in forced_files}
        self.planner.schedule(forced_steps, files, cores)
        return [self.planner.plan.root + output for output in self.planner.plan.due]

    def begin(self, running: set[str]) -> None:
        forget_failures(self.planner.plan)
        if running:
            show_lines("Note", take_over(self.planner.results, list(self.planner.plan.keys)))
            clear_due(self.planner, running)

    def end(self, targets: list[str], succeeded: bool) -> None:
        plan = self.planner.plan
        indexes = self.planner.of_step("index")
        if succeeded and all(self.planner.records.stands(index.name) for index in indexes):
            clear_unnamed(self.planner)
        if self.speaks and not succeeded:
            show_failures(plan)
        elif self.speaks and plan.moves_in:
            show_summary(plan, targets)
