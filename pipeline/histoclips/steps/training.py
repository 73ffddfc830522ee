"""What the steps that see the whole training cohort share."""

from pathlib import Path
from typing import Any

from histoclips.cohort.config import Config
from histoclips.evaluation.dataset import Dataset
from histoclips.evaluation.on_disk import StoredMeasured
from histoclips.evaluation.splits import Member, Split
from histoclips.features.measured import Measured
from histoclips.files import read_json

_HELD_BYTES = 200_000_000


def load_measured(cohort: Path, measured: Path) -> list[tuple[Member, Measured]]:
    tissues = read_json(cohort)["tissues"]
    files = [measured / f"{tissue['key']}.npz" for tissue in tissues]
    load = (
        Measured.load
        if sum(file.stat().st_size for file in files) <= _HELD_BYTES
        else StoredMeasured
    )
    return [
        (Member(tissue["name"], tissue["label"], tissue["group"]), load(file))
        for tissue, file in zip(tissues, files, strict=True)
    ]


def load_dataset(job: dict[str, Any], cohort: Path, measured: Path) -> Dataset:
    return Dataset.of(
        Config.from_settings(job["settings"]), job["classes"], load_measured(cohort, measured)
    )


def load_splits(splits: Path) -> list[Split]:
    return [Split(**split) for split in read_json(splits)]
