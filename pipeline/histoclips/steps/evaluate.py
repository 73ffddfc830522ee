"""Fit and score every method on some of the splits."""

from typing import Any

from histoclips import layout
from histoclips.evaluation.held_out import evaluate_split
from histoclips.files import to_json, write_text
from histoclips.model.file import save_part
from histoclips.steps.training import load_dataset, load_splits, warm

__all__ = ["run", "warm"]


def run(job: dict[str, Any]) -> None:
    dataset, splits = load_dataset(job), load_splits()[slice(*job["splits"])]
    # The paper's splits train on every tissue, so they share one PCA, fitted first. Under the
    # patient protocol a job has a single split.
    projection = dataset.project(dataset.fit_space(list(splits[0].roles["training"])))
    rows, by_size, callers = zip(*(evaluate_split(projection, s) for s in splits), strict=True)
    save_part(layout.at(layout.PART_CALLER, **job["where"]), callers[0])
    content = {
        "rows": [row for part in rows for row in part],
        "by_size": [row for part in by_size for row in part],
    }
    write_text(layout.at(layout.PART, **job["where"]), to_json(content))
