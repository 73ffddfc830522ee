"""Draw the training, tuning and test splits."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from histoclips.cohort.config import Config
from histoclips.errors import InputError, refuse_if_strict
from histoclips.evaluation.dataset import Dataset
from histoclips.evaluation.splits import COLUMNS, make_splits
from histoclips.files import to_json, write_csv, write_text
from histoclips.steps.training import load_measured


def run(job: dict[str, Any], cohort: Path, measured: Path, splits: Path, table: Path) -> None:
    config, tissues = Config.from_settings(job["settings"]), load_measured(cohort, measured)
    dataset = Dataset.of(config, job["classes"], tissues)
    skipped = [cause for _, own in tissues for cause in own.skipped.values()]
    refuse_if_strict(job["strict"], skipped, dataset.unusable)
    try:
        drawn = make_splits(list(dataset.members.values()), config.evaluation, config.seed)
    except InputError as error:
        lost = [f"Tissue '{name}' has no usable nuclei." for name in dataset.unusable]
        raise InputError(*skipped, *lost, *error.problems) from None
    groups = {name: member.group for name, member in dataset.members.items()}
    rows = (row for split in drawn for row in split.rows(groups))
    write_csv(table, COLUMNS, rows)
    write_text(splits, to_json([asdict(split) for split in drawn]))
