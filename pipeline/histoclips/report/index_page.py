"""The report page of a cohort or a batch."""

from collections import Counter
from dataclasses import dataclass
from functools import partial

from histoclips.report.cohort_warnings import Tissues, failed_tissues
from histoclips.report.html import data_uri, render
from histoclips.report.patient_page import patient_key
from histoclips.report.results import CohortResult, ListedPatient, TissueResult

_THUMBNAILS, _FAILURE_PICTURES = 1500, 4
_FEWEST_PLOTTED = 5  # patients; a curve through fewer shows only how those few differ


@dataclass(frozen=True)
class _PatientRow:
    patient: ListedPatient
    page: str
    calls: dict[str, int]
    wrong: Tissues  # called against their label


def _patient_rows(result: CohortResult, tissues: Tissues) -> list[_PatientRow]:
    """In the order in which the list of tissues first names them."""
    by_name, rows = {tissue.tissue: tissue for tissue in tissues}, []
    ranks = {row.tissue: rank for rank, row in enumerate(result.tissues)}
    for patient in sorted(
        result.patients, key=lambda each: min(map(ranks.__getitem__, each.tissues))
    ):
        own = [by_name[name] for name in patient.tissues]
        key = patient_key(own[0].columns.get("patient", ""))
        page = f"patients/{key}.html" if key else f"tissues/{own[0].key}.html"
        wrong = [t for t in own if t.call != t.label and {t.call, t.label} <= set(t.classes)]
        rows.append(_PatientRow(patient, page, Counter(tissue.call for tissue in own), wrong))
    return rows if any(tissue.columns.get("patient") for tissue in tissues) else []


def _chance(tissue: TissueResult, label: str | None) -> float | None:
    """Of that label, or else of the most probable."""
    if tissue.probabilities is None:
        return None
    return tissue.probabilities[tissue.classes.index(label)] if label else max(tissue.probabilities)


def _charts(result: CohortResult) -> dict[str, str]:
    from histoclips.report import figures

    drawn, performance = {}, result.performance or {}
    for name, draw in (
        ("roc", partial(figures.roc_figure, classes=result.classes)),
        ("calibration", figures.calibration_figure),
        ("by_size", figures.size_figure),
    ):
        if performance.get(name):
            drawn[name] = draw(performance[name])
    return {name: data_uri(figures.rendered(figure), "svg+xml") for name, figure in drawn.items()}


def index_page(
    result: CohortResult,
    tissues: Tissues,
    paper_figure: bytes | None,
    coefficient_figure: bytes | None,
) -> str:
    many_patients = len(result.patients) >= _FEWEST_PLOTTED
    plotted = result.performance and (many_patients or result.batch is None)
    charts = _charts(result) if plotted else {}
    if paper_figure:
        charts["paper"] = data_uri(paper_figure, "png")
    if coefficient_figure:
        charts["coefficients"] = data_uri(coefficient_figure, "svg+xml")
    failed = [tissue for tissue in failed_tissues(tissues) if tissue.failure_picture]
    return render(
        "index.html",
        **result.figures(),
        charts=charts,
        by_key={tissue.key: tissue for tissue in tissues},
        chances={tissue.key: _chance(tissue, result.worst) for tissue in tissues},
        patient_rows=_patient_rows(result, tissues),
        many_patients=many_patients,
        most_thumbnails=_THUMBNAILS,
        failed=failed[:_FAILURE_PICTURES],
    )
