"""Fit the model on all training tissues, and freeze it."""

from typing import Any

from histoclips import layout
from histoclips.cohort.tissues import Tissue
from histoclips.files import read_json, write_bytes, write_csv
from histoclips.imaging.scale import Scale
from histoclips.model.explanation import COEFFICIENT_COLUMNS, coefficient_rows
from histoclips.model.file import save_part
from histoclips.model.frozen import FrozenModel, TrainingRecord, current_versions
from histoclips.steps.training import load_dataset, training_tissues, warm

__all__ = ["run", "warm"]


def run(job: dict[str, Any]) -> None:
    dataset = load_dataset(job)
    names, group_by = list(dataset.members), dataset.config.evaluation.group_by
    caller = dataset.project(dataset.fit_space(names)).fit_caller(dict.fromkeys(names))
    tissues = [
        (Tissue(t["name"], t["label"], {"patient": t["patient"], group_by: t["group"]}), measured)
        for t in training_tissues()
        if (measured := dataset.measured.get(t["name"]))
    ]
    groups = len({member.group for member in dataset.members.values()})
    record = TrainingRecord.of(tissues, dataset.classes, group_by, groups)
    tables = dataset.config.input == "table"
    scale = None if tables else Scale(**read_json(layout.at(layout.SCALE)))
    *_, final = read_json(layout.at(layout.PERFORMANCE))["summary"]
    model = FrozenModel(caller, job["settings"], scale, record, final, current_versions())

    write_csv(layout.at(layout.COEFFICIENTS), COEFFICIENT_COLUMNS, coefficient_rows(caller))
    identifier = save_part(layout.at(layout.MODEL), model)
    write_bytes(
        layout.at(layout.ARCHIVED_MODEL, id=identifier), layout.at(layout.MODEL).read_bytes()
    )
