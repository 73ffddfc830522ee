"""Fit and score every method on some of the splits."""

from pathlib import Path
from typing import Any

from histoclips.evaluation.held_out import evaluate_split
from histoclips.files import to_json, write_text
from histoclips.model.file import save_part
from histoclips.steps.training import load_dataset, load_splits


def run(
    job: dict[str, Any], cohort: Path, measured: Path, splits: Path, predictions: Path, models: Path
) -> None:
    dataset, rows, by_size, projection = load_dataset(job, cohort, measured), [], [], None
    # The paper's splits train on every tissue, so they share one PCA, fitted first.
    shared = dataset.config.evaluation.protocol == "paper" or all(dataset.parts.values())
    models.mkdir(parents=True, exist_ok=True)
    for split in load_splits(splits)[slice(*job["splits"])]:
        if projection is None or not shared:
            projection = dataset.project(list(split.development()))
        scored, hits, caller = evaluate_split(projection, split)
        rows += scored
        by_size += hits
        if split.repeat == 1:  # the training tissues' reports show this repeat
            save_part(models / f"fold{split.fold}.npz", caller)
    write_text(predictions, to_json({"rows": rows, "by_size": by_size}))
