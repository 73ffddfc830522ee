"""Fit and score every method on some of the splits."""

from dataclasses import replace
from pathlib import Path

from histoclips.evaluation.held_out import evaluate_split, learning_rows
from histoclips.files import to_json, write_text
from histoclips.model.file import save_part
from histoclips.steps.jobs import TrainingJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.training import load_dataset, load_splits
from histoclips.steps.workspace import Workspace


def run(
    job: TrainingJob,
    workspace: Workspace,
    cohort: Path,
    scale: Path | None,
    splits: Path,
    predictions: Path,
    models: Path,
) -> None:
    dataset = load_dataset(job, cohort, NucleiStore.open(workspace.results, scale))
    rows, by_size, learning, projection = [], [], [], None
    # The paper's splits train on every tissue, so they share one PCA, fitted first.
    shared = dataset.config.evaluation.protocol == "paper" or all(dataset.parts.values())
    models.mkdir(parents=True, exist_ok=True)
    drawn, config = load_splits(splits), dataset.config
    wants_curve = config.evaluation.learning_curve and config.evaluation.protocol != "paper"
    if other := next(iter(job.regroupings), None):
        drawn = other.splits(dataset.members, config.evaluation, config.seed)
        dataset = replace(dataset, members=other.members(dataset.members))
    for split in drawn[slice(*job.splits)]:
        if projection is None or not shared:
            projection = dataset.project(list(split.development()))
        scored, hits, caller = evaluate_split(projection, split, only_final=bool(other))
        rows += scored
        by_size += hits
        if split.repeat == 1 and wants_curve and not other:
            learning += learning_rows(dataset, split, scored)
        workspace.confirm_run()
        if split.repeat == 1 and not other:  # the training tissues' reports show this repeat
            save_part(models / f"fold{split.fold}.npz", caller)
    held_out = other.column if other else None
    content = {"rows": rows, "by_size": by_size, "learning": learning, "held_out": held_out}
    write_text(predictions, to_json(content))
