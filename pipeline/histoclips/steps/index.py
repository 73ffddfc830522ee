"""Gather a cohort's or a batch's tissues into predictions.csv and the index page."""

from typing import Any

from histoclips import layout
from histoclips.errors import refuse_if_strict
from histoclips.files import read_json, write_csv, write_json, write_text
from histoclips.model.file import load_model
from histoclips.report import index_data
from histoclips.report.index import index_page


def run(job: dict[str, Any]) -> None:
    model, place = load_model(layout.MODEL), job["where"]["place"]
    tissues = [
        index_data.brief(read_json(layout.at(layout.REPORT_DATA, place=place, key=key)))
        for key in job["keys"]
    ]
    paper_figure = None
    if job.get("batch") is None:
        performance = read_json(layout.at(layout.PERFORMANCE))
        data = index_data.cohort_data(tissues, model, job["notices"], performance)
        data["batches"] = job["batches"]
        if "paper_table" in performance:
            paper_figure = layout.at(layout.PAPER_FIGURE).read_bytes()
    else:
        data = index_data.batch_data(tissues, model, job["notices"], job["batch"])
    refuse_if_strict(job["strict"], data["skipped"], data["not_evaluable"])
    rows = index_data.prediction_rows(tissues, model.id)
    write_text(layout.at(layout.INDEX, place=place), index_page(data, paper_figure))
    write_json(layout.at(layout.INDEX_DATA, place=place), data)
    columns = list(dict.fromkeys(column for row in rows for column in row))
    write_csv(layout.at(layout.PREDICTIONS, place=place), columns, rows)
