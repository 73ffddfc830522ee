"""What the steps that see the whole training cohort share."""

from typing import Any

import numpy as np

from histoclips import layout
from histoclips.classifiers.calibrated import CalibratedCLIPS
from histoclips.cohort.config import Config
from histoclips.evaluation.dataset import Dataset
from histoclips.evaluation.splits import Member, Split
from histoclips.evaluation.stored import StoredMeasured
from histoclips.features.measured import Measured
from histoclips.files import read_json


def warm() -> None:
    sets = np.random.default_rng(0).standard_normal((2, 6, 2))
    CalibratedCLIPS().fit(sets, [0, 1])


def training_tissues() -> list[dict[str, Any]]:
    return read_json(layout.at(layout.TRAINING))["tissues"]


def load_measured() -> list[tuple[Member, Measured]]:
    return [
        (
            Member(tissue["name"], tissue["label"], tissue["group"]),
            StoredMeasured(layout.at(layout.MEASURED, key=tissue["key"])),
        )
        for tissue in training_tissues()
    ]


def load_dataset(job: dict[str, Any]) -> Dataset:
    return Dataset.of(Config.from_settings(job["settings"]), job["classes"], load_measured())


def load_splits() -> list[Split]:
    return [Split(**split) for split in read_json(layout.at(layout.SPLITS))]
