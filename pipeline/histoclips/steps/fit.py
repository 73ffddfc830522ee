"""Fit the model on all training tissues, and freeze it."""

from dataclasses import replace
from pathlib import Path

from histoclips import layout
from histoclips.cohort.tissues import ORGAN, Tissue
from histoclips.errors import InputError
from histoclips.files import read_json, write_bytes, write_csv
from histoclips.fitting.caller_fitting import fit_caller
from histoclips.model.card import Card
from histoclips.model.coefficients import COEFFICIENT_COLUMNS, coefficient_rows
from histoclips.model.file import identifier_of, load_model, save_part
from histoclips.model.frozen import FrozenModel, current_versions
from histoclips.model.record import TrainingRecord
from histoclips.steps.jobs import TrainingJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.training import load_cohort, load_dataset
from histoclips.steps.workspace import Workspace


def _card_of(model: Path) -> Card | None:
    try:
        return load_model(model).card
    except InputError:
        return None


def _archive_evaluation(results: Path, identifier: str) -> None:
    folder = (results / layout.SUMMARY).parent
    for file in filter(Path.is_file, folder.rglob("*")):
        kept = results / layout.EVALUATIONS / identifier / file.relative_to(folder)
        write_bytes(kept, file.read_bytes())


def run(
    job: TrainingJob,
    workspace: Workspace,
    cohort: Path,
    scale: Path | None,
    performance: Path,
    model: Path,
    coefficients: Path,
) -> None:
    store = NucleiStore.open(workspace.results, scale)
    dataset = load_dataset(job, cohort, store)
    everyone, group_by = dict.fromkeys(dataset.members), dataset.config.evaluation.group_by
    projection = dataset.project(list(everyone))
    guard = projection.fit_guard(everyone)
    caller = fit_caller(projection, projection.select(everyone, guard), guard)
    tissues = [
        (Tissue(t.name, t.label, {"patient": t.patient, group_by: t.group, ORGAN: t.organ}), own)
        for t in load_cohort(cohort)
        if (own := dataset.measured.get(t.name))
    ]
    groups = len({member.group for member in dataset.members.values()})
    record = TrainingRecord.of(tissues, dataset.classes, group_by, groups)
    figures = read_json(performance)
    final = figures["summary"][-1] | {"left_out": len(dataset.unusable)}
    final |= {"confounders": figures["confounders"]} if figures["confounders"] else {}
    versions = current_versions(store.scale)
    frozen = FrozenModel(
        caller, job.config.settings(), store.scale, record, final, versions, encoder=job.encoder
    )

    archived = workspace.results / layout.ARCHIVE / f"{identifier_of(frozen)}.npz"
    card = Card(**job.config.about.model_dump()).dated(_card_of(archived))

    workspace.confirm_run()
    write_csv(coefficients, COEFFICIENT_COLUMNS, coefficient_rows(caller))
    save_part(model, replace(frozen, card=card))
    write_bytes(archived, model.read_bytes())
    _archive_evaluation(workspace.results, archived.stem)
