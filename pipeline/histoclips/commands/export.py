"""One tissue's nuclei as a table."""

from pathlib import Path

import numpy as np

from histoclips import layout
from histoclips.cohort.paths import file_key
from histoclips.errors import InputError
from histoclips.features.measured import PLACES, Measured
from histoclips.files import read_json, write_csv
from histoclips.model.file import load_model
from histoclips.nuclei.segmented import Segmented
from histoclips.report.nucleus_table import nucleus_table
from histoclips.workflow.results_folder import batch_places


def _positions(measured: Measured, segmented: Path) -> dict[str, np.ndarray]:
    if not measured.has(PLACES):
        return {}
    image, x, y = measured.array(PLACES).T
    if not segmented.exists():
        return {"image": image.astype(int) + 1, "x": x, "y": y}
    pictures = Segmented.load(segmented).pictures
    names, zooms = (
        np.array([getattr(p, key) for p in pictures])[image.astype(int)] for key in ("name", "zoom")
    )
    return {"image": names, "x": x / zooms, "y": y / zooms}


def export_nuclei(results: Path, tissue: str, batch: str | None, out: Path) -> int:
    """Returns the number of nuclei."""
    if out.exists():
        raise InputError(f"{out} exists already. Choose another name, or remove it first.")
    place, key = batch_places([batch])[batch] if batch else "", file_key(tissue)
    figures, stored, segmented = (
        results / folder.format(place=place) / f"{key}{suffix}"
        for folder, suffix in (
            (layout.PAGES, ".json"),
            (layout.MEASURED, ".npz"),
            (layout.SEGMENTED, ".npz"),
        )
    )
    if not (
        figures.exists()
        and stored.exists()
        and (results / layout.STAMPS.format(place=place)).exists()
    ):
        raise InputError(
            f"{results}: has no measured tissue '{tissue}'. Give its name as in predictions.csv, "
            "and --batch if it is in one. After an upgrade, run the analysis again first."
        )
    measured, space = Measured.load(stored), load_model(results / layout.MODEL).caller.space
    table = {"nucleus": np.arange(len(measured.values)) + 1} | _positions(measured, segmented)
    table |= dict(zip(measured.names, measured.values.T, strict=True))
    table |= nucleus_table(measured, space, read_json(figures).get("nuclei"))
    rows = zip(*(column.tolist() for column in table.values()), strict=True)
    write_csv(out, list(table), (dict(zip(table, row, strict=True)) for row in rows))
    return len(measured.values)
