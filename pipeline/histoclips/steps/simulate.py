"""Run one setting of the simulation study."""

from typing import Any

from histoclips import layout
from histoclips.files import write_json
from histoclips.paper.settings import Setting
from histoclips.paper.simulation import simulate
from histoclips.steps.training import warm

__all__ = ["run", "warm"]


def run(job: dict[str, Any]) -> None:
    rows = simulate(Setting(**job["setting"]), job["repeats"], job["test_sets"], job["seed"])
    write_json(layout.at(layout.SIMULATED, **job["where"]), rows)
