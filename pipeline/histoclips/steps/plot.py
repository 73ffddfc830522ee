"""Gather the simulation study into its table and figures."""

from pathlib import Path

import pandas as pd

from histoclips.files import read_json, write_bytes, write_csv
from histoclips.paper import figures
from histoclips.report.figures import rendered
from histoclips.steps.jobs import PlotJob
from histoclips.steps.workspace import Workspace


def run(
    job: PlotJob, workspace: Workspace, errors: list[Path], table: Path, pictures: list[Path]
) -> None:
    rows = [row for part in errors for row in read_json(part)]
    frame = pd.DataFrame(rows)
    drawn = {f"scenario{k}": figures.scenario_figure(frame, k) for k in (1, 2, 3)}
    drawn["toy"] = figures.toy_figure()
    drawn["set_size"] = figures.set_size_figure(frame, dependence=False)
    drawn["dependence"] = figures.set_size_figure(frame, dependence=True)
    for picture in pictures:
        write_bytes(picture, rendered(drawn[picture.stem], "png"))
        write_bytes(picture.with_suffix(".svg"), rendered(drawn[picture.stem]))
    write_csv(table, [c for c in rows[0] if c != "x"], rows)
