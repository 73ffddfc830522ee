"""Draw the training, tuning and test splits."""

from pathlib import Path

from histoclips.errors import InputError, refuse_if_strict
from histoclips.evaluation.splits import COLUMNS, make_splits
from histoclips.files import to_json, write_csv, write_text
from histoclips.fitting.dataset import Dataset
from histoclips.steps.jobs import TrainingJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.training import load_measured
from histoclips.steps.workspace import Workspace


def run(
    job: TrainingJob,
    workspace: Workspace,
    cohort: Path,
    scale: Path | None,
    splits: Path,
    table: Path,
) -> None:
    config, tissues = job.config, load_measured(cohort, NucleiStore.open(workspace.results, scale))
    dataset = Dataset.of(config, job.classes, tissues)
    skipped = [
        f"{member.name}: {cause}" for member, own in tissues for cause in own.skipped.values()
    ]
    refuse_if_strict(config.strict, skipped, dataset.unusable)
    try:
        drawn = make_splits(list(dataset.members.values()), config.evaluation, config.seed)
    except InputError as error:
        lost = [f"Tissue '{name}' has no usable nuclei." for name in dataset.unusable]
        raise InputError(*skipped, *lost, *error.problems) from None
    groups = {name: member.group for name, member in dataset.members.items()}
    rows = (row for split in drawn for row in split.rows(groups))
    write_csv(table, COLUMNS, rows)
    write_text(splits, to_json(drawn))
