"""What the steps that see the whole training cohort share."""

from pathlib import Path

from histoclips.evaluation.splits import Member, Split
from histoclips.features.measured import Measured
from histoclips.files import read_json, typed
from histoclips.fitting.dataset import Dataset
from histoclips.fitting.on_disk import StoredMeasured
from histoclips.steps.jobs import TrainingCohort, TrainingJob, TrainingTissue
from histoclips.steps.store import NucleiStore

_HELD_BYTES = 200_000_000


def load_cohort(cohort: Path) -> list[TrainingTissue]:
    return typed(TrainingCohort, read_json(cohort)["job"]).tissues


def load_measured(cohort: Path, store: NucleiStore) -> list[tuple[Member, Measured]]:
    tissues = load_cohort(cohort)
    held = sum(store.measured(t.measured).stat().st_size for t in tissues) <= _HELD_BYTES
    read = Measured.load if held else StoredMeasured
    return [
        (Member(t.name, t.label, t.group), store.load(t.measured, t.encoded, t.missing, read))
        for t in tissues
    ]


def load_dataset(job: TrainingJob, cohort: Path, store: NucleiStore) -> Dataset:
    return Dataset.of(job.config, job.classes, load_measured(cohort, store))


def load_splits(splits: Path) -> list[Split]:
    return [Split(**split) for split in read_json(splits)]
