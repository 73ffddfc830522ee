"""Run one setting of the simulation study."""

from pathlib import Path
from typing import Any

from histoclips.files import write_json
from histoclips.paper.settings import Setting
from histoclips.paper.simulation import simulate


def run(job: dict[str, Any], errors: Path) -> None:
    rows = simulate(Setting(**job["setting"]), job["repeats"], job["test_sets"], job["seed"])
    write_json(errors, rows)
