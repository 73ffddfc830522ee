"""Run one setting of the simulation study."""

from pathlib import Path

from histoclips.files import write_json
from histoclips.paper.settings import all_settings
from histoclips.paper.simulation import simulate
from histoclips.steps.jobs import SimulateJob
from histoclips.steps.workspace import Workspace


def run(job: SimulateJob, workspace: Workspace, errors: Path) -> None:
    setting = next(each for each in all_settings() if each.key == job.setting)
    rows = simulate(setting, job.sizes.repeats, job.sizes.test_sets, job.seed)
    write_json(errors, rows)
