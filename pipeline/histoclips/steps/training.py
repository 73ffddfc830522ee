"""What the steps that see the whole training cohort share."""

from pathlib import Path

from histoclips.evaluation.dataset import Dataset
from histoclips.evaluation.on_disk import StoredMeasured
from histoclips.evaluation.splits import Member, Split
from histoclips.features.measured import Measured
from histoclips.files import read_json, typed
from histoclips.steps.jobs import TrainingCohort, TrainingJob, TrainingTissue
from histoclips.steps.store import NucleiStore

_HELD_BYTES = 200_000_000


def load_cohort(cohort: Path) -> list[TrainingTissue]:
    return typed(TrainingCohort, read_json(cohort)["job"]).tissues


def load_measured(cohort: Path, store: NucleiStore) -> list[tuple[Member, Measured]]:
    tissues = load_cohort(cohort)
    files = [store.measured(tissue.measured) for tissue in tissues]
    held = sum(file.stat().st_size for file in files) <= _HELD_BYTES
    loaded = []
    for tissue, file in zip(tissues, files, strict=True):
        measured = Measured.load(file) if held else StoredMeasured(file)
        measured.skipped |= tissue.missing
        loaded.append((Member(tissue.name, tissue.label, tissue.group), measured))
    return loaded


def load_dataset(job: TrainingJob, cohort: Path, store: NucleiStore) -> Dataset:
    return Dataset.of(job.config, job.classes, load_measured(cohort, store))


def load_splits(splits: Path) -> list[Split]:
    return [Split(**split) for split in read_json(splits)]
