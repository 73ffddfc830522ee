"""Gather a cohort's or a batch's tissues into predictions.csv and the index page."""

from pathlib import Path
from typing import Any

from histoclips.errors import refuse_if_strict
from histoclips.files import read_json, remove, to_json, write_csv, write_text
from histoclips.model.file import load_model
from histoclips.report.batch_data import batch_data
from histoclips.report.index_data import cohort_data
from histoclips.report.index_page import index_page
from histoclips.report.predictions import prediction_rows


def _remove_departed(folders: list[Path], keys: set[str]) -> None:
    for folder in filter(Path.is_dir, folders):
        for entry in folder.iterdir():
            if (
                not entry.name.startswith(".")
                and (entry.name if entry.is_dir() else entry.stem) not in keys
            ):
                remove(entry)


def run(
    job: dict[str, Any],
    model: Path,
    reports: list[Path],
    performance: Path | None,
    paper_figure: Path | None,
    tissue_folders: list[Path],
    predictions: Path,
    page: Path,
    data: Path,
) -> None:
    frozen = load_model(model)
    by_key = {tissue["key"]: tissue for share in reports for tissue in read_json(share)}
    tissues = [by_key[key] for key in job["keys"]]
    _remove_departed(tissue_folders, set(by_key))
    if performance:
        figures = cohort_data(tissues, frozen, job["notices"], read_json(performance))
        figures["batches"] = job["batches"]
    else:
        figures = batch_data(tissues, frozen, job["notices"], job["batch"])
    refuse_if_strict(job["strict"], figures["skipped"], figures["not_evaluable"])
    write_text(
        page, index_page(figures, tissues, paper_figure.read_bytes() if paper_figure else None)
    )
    write_text(data, to_json(figures))
    rows = prediction_rows(tissues, frozen)
    write_csv(predictions, list(dict.fromkeys(column for row in rows for column in row)), rows)
