"""Gather the held-out predictions into tables and curves."""

from typing import Any

import pandas as pd

from histoclips import layout
from histoclips.evaluation import held_out, metrics
from histoclips.files import read_json, write_bytes, write_csv, write_json
from histoclips.report.figures import paper_figure, rendered
from histoclips.steps.training import load_dataset, load_splits, training_tissues


def _paper_figure(job: dict[str, Any]) -> bytes:
    dataset, split = load_dataset(job), load_splits()[0]
    projection = dataset.project(dataset.fit_space(list(dataset.members)))
    everything, positive, _ = projection.select(dict.fromkeys(dataset.members))
    training, test = (projection.select(split.roles[role])[0] for role in ("training", "test"))
    config = dataset.config
    figure = paper_figure(
        everything,
        training,
        test,
        positive,
        dataset.classes,
        config.representation,
        config.synthetic,
    )
    return rendered(figure, "png")


def run(job: dict[str, Any]) -> None:
    parts = [read_json(layout.at(layout.PART, key=key)) for key in job["parts"]]
    rows = [row for part in parts for row in part["rows"]]
    table, classes = pd.DataFrame(rows), job["classes"]
    groups = {tissue["name"]: tissue["group"] for tissue in training_tissues()}
    summary = metrics.summarise(table, groups, classes[1], job["settings"]["seed"])
    performance = metrics.curves(table[table["method"] == "final"], classes)
    hits = [row for part in parts for row in part["by_size"]]
    performance |= {"summary": summary, "by_size": metrics.accuracy_by_size(hits)}
    if job["settings"]["evaluation"]["protocol"] == "paper":
        wrong = performance["paper_table"] = metrics.misclassified_sets(table)
        write_csv(layout.at(layout.PAPER_TABLE), list(wrong[0]), wrong)
        write_bytes(layout.at(layout.PAPER_FIGURE), _paper_figure(job))
    else:
        for pattern in (layout.PAPER_TABLE, layout.PAPER_FIGURE):
            layout.at(pattern).unlink(missing_ok=True)
    write_csv(layout.at(layout.HELD_OUT), held_out.COLUMNS, rows)
    write_csv(layout.at(layout.SUMMARY), metrics.COLUMNS, summary)
    write_json(layout.at(layout.PERFORMANCE), performance)
