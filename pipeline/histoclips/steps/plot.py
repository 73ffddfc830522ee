"""Gather the simulation study into its table and figures."""

from typing import Any

import pandas as pd

from histoclips import layout
from histoclips.files import read_json, write_bytes, write_csv
from histoclips.paper import figures
from histoclips.report.figures import rendered


def run(job: dict[str, Any]) -> None:
    rows = [row for key in job["keys"] for row in read_json(layout.at(layout.SIMULATED, key=key))]
    table = pd.DataFrame(rows)
    drawn = {f"scenario{k}": figures.scenario_figure(table, k) for k in (1, 2, 3)}
    drawn["toy"] = figures.toy_figure()
    drawn["set_size"] = figures.set_size_figure(table, dependence=False)
    drawn["dependence"] = figures.set_size_figure(table, dependence=True)
    for key, figure in drawn.items():
        write_bytes(layout.at(layout.SIMULATION_FIGURE, key=key), rendered(figure, "png"))
    write_csv(layout.at(layout.SIMULATION_TABLE), [c for c in rows[0] if c != "x"], rows)
