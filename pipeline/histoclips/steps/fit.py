"""Fit the model on all training tissues, and freeze it."""

from pathlib import Path
from typing import Any

from histoclips.cohort.tissues import Tissue
from histoclips.evaluation.fitting import fit_caller
from histoclips.files import read_json, write_bytes, write_csv
from histoclips.model.coefficients import COEFFICIENT_COLUMNS, coefficient_rows
from histoclips.model.file import save_part
from histoclips.model.frozen import FrozenModel, current_versions
from histoclips.model.record import TrainingRecord
from histoclips.slides.scale import Scale
from histoclips.steps.training import load_dataset


def run(
    job: dict[str, Any],
    cohort: Path,
    measured: Path,
    scale: Path | None,
    performance: Path,
    model: Path,
    coefficients: Path,
    archive: Path,
) -> None:
    dataset = load_dataset(job, cohort, measured)
    everyone, group_by = dict.fromkeys(dataset.members), dataset.config.evaluation.group_by
    projection = dataset.project(list(everyone))
    guard = projection.fit_guard(everyone)
    caller = fit_caller(projection, projection.select(everyone, guard), guard)
    tissues = [
        (Tissue(t["name"], t["label"], {"patient": t["patient"], group_by: t["group"]}), own)
        for t in read_json(cohort)["tissues"]
        if (own := dataset.measured.get(t["name"]))
    ]
    groups = len({member.group for member in dataset.members.values()})
    record = TrainingRecord.of(tissues, dataset.classes, group_by, groups)
    decided = Scale(**read_json(scale)) if scale else None
    final = read_json(performance)["summary"][-1] | {"left_out": len(dataset.unusable)}
    frozen = FrozenModel(caller, job["settings"], decided, record, final, current_versions(decided))

    write_csv(coefficients, COEFFICIENT_COLUMNS, coefficient_rows(caller))
    identifier = save_part(model, frozen)
    write_bytes(archive / f"{identifier}.npz", model.read_bytes())
