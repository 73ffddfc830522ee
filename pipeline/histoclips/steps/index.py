"""Gather a cohort's or a batch's tissues into predictions.csv and the index page."""

from pathlib import Path

from histoclips import layout
from histoclips.errors import refuse_if_strict
from histoclips.files import read_json, to_json, write_csv, write_text
from histoclips.model.file import load_model
from histoclips.model.frozen import FrozenModel
from histoclips.report.batch_data import batch_result
from histoclips.report.closing_words import closing_words
from histoclips.report.index_data import cohort_result
from histoclips.report.index_page import index_page
from histoclips.report.patient_page import patient_pages
from histoclips.report.predictions import (
    PATIENT_COLUMNS,
    PIECE_COLUMNS,
    patient_row,
    piece_rows,
    prediction_rows,
)
from histoclips.report.results import CohortResult, TissueResult
from histoclips.report.stored_result import StoredResult
from histoclips.steps.jobs import IndexJob
from histoclips.steps.workspace import Workspace
from histoclips.study.card_page import write_card


def _write_figures(
    reports: Path, result: CohortResult, tissues: list[TissueResult], model: FrozenModel
) -> bytes | None:
    """A labelled batch's evaluation, or the training cohort's coefficients, which it returns."""
    from histoclips.report.validation import evaluated_batch
    from histoclips.study.evaluation_folder import write_coefficients, write_evaluation

    assert result.performance is not None
    if result.coefficients:  # not under evaluation/, which the next model's fit would archive
        return write_coefficients(reports, result.coefficients, result.synthetic)
    evaluated = evaluated_batch(tissues, model)
    write_evaluation(reports.with_name("evaluation"), evaluated, result.performance)
    return None


def run(
    job: IndexJob,
    workspace: Workspace,
    model: Path,
    performance: Path | None,
    paper_figure: Path | None,
    predictions: Path,
    pieces: Path,
    patients: Path,
    page: Path,
    data: Path,
    words: Path,
) -> None:
    frozen = load_model(model)
    files = (workspace.results / layout.CALL.format(place=job.place, key=key) for key in job.keys)
    tissues = [StoredResult.load(file).result for file in files]
    if job.batch is not None:
        result = batch_result(tissues, frozen, job.notices, job.batch)
    else:
        assert performance is not None
        figures = read_json(performance)
        result = cohort_result(tissues, frozen, job.notices, figures, job.batches)
        if advice := figures["label_advice"]:
            result.warnings.append(" ".join(advice))
    refuse_if_strict(job.strict, result.skipped, result.not_evaluable)
    drawn = _write_figures(page.parent, result, tissues, frozen) if result.performance else None
    html = index_page(result, tissues, paper_figure.read_bytes() if paper_figure else None, drawn)
    write_text(page, html)
    write_card(page.parent, frozen)
    for name, text in patient_pages(result, tissues).items():
        write_text(page.parent / "patients" / name, text)
    write_text(data, to_json(result.figures()))
    write_text(words, closing_words(result))
    write_csv(pieces, PIECE_COLUMNS, piece_rows(tissues))
    write_csv(patients, PATIENT_COLUMNS, map(patient_row, result.patients))
    rows = prediction_rows(tissues, frozen)
    write_csv(predictions, list(dict.fromkeys(column for row in rows for column in row)), rows)
