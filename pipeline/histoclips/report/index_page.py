"""The report page of a cohort or a batch."""

from functools import partial

from histoclips.report.cohort_warnings import Tissues, failed_tissues
from histoclips.report.html import data_uri, render
from histoclips.report.results import CohortResult

_THUMBNAILS, _FAILURE_PICTURES = 1500, 4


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
    if coefficients := result.coefficients:
        drawn["coefficients"] = figures.coefficient_figure(coefficients.names, coefficients.weights)
    return {name: data_uri(figures.rendered(figure), "svg+xml") for name, figure in drawn.items()}


def index_page(result: CohortResult, tissues: Tissues, paper_figure: bytes | None) -> str:
    charts = _charts(result) if result.performance else {}  # an unlabelled batch has none
    if paper_figure:
        charts["paper"] = data_uri(paper_figure, "png")
    first = {row.key for row in result.tissues[:_THUMBNAILS]}
    thumbnails = {t.key: t.thumbnail for t in tissues if t.key in first and t.thumbnail}
    failed = [tissue for tissue in failed_tissues(tissues) if tissue.failure_picture]
    return render(
        "index.html",
        **result.figures(),
        charts=charts,
        by_name={row.tissue: row for row in result.tissues},
        thumbnails=thumbnails,
        failed=failed[:_FAILURE_PICTURES],
    )
