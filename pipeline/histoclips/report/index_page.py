"""The report page of a cohort or a batch."""

from functools import partial
from typing import Any

from histoclips.report.cohort_warnings import Tissues, failed_tissues
from histoclips.report.html import data_uri, render

_THUMBNAILS, _FAILURE_PICTURES = 1500, 4


def _charts(data: dict[str, Any]) -> dict[str, str]:
    from histoclips.report import figures

    drawn, performance = {}, data["performance"]
    for name, draw in (
        ("roc", partial(figures.roc_figure, classes=data["classes"])),
        ("calibration", figures.calibration_figure),
        ("by_size", figures.size_figure),
    ):
        if performance.get(name):
            drawn[name] = draw(performance[name])
    if coefficients := data.get("coefficients"):
        drawn["coefficients"] = figures.coefficient_figure(
            coefficients["names"], coefficients["weights"]
        )
    return {name: data_uri(figures.rendered(figure), "svg+xml") for name, figure in drawn.items()}


def index_page(data: dict[str, Any], tissues: Tissues, paper_figure: bytes | None) -> str:
    charts = _charts(data) if data["performance"] else {}  # an unlabelled batch has none
    if paper_figure:
        charts["paper"] = data_uri(paper_figure, "png")
    first = {row["key"] for row in data["tissues"][:_THUMBNAILS]}
    thumbnails = {
        t["key"]: t["thumbnail"] for t in tissues if t["key"] in first and "thumbnail" in t
    }
    failed = [tissue for tissue in failed_tissues(tissues) if "failure_picture" in tissue]
    return render(
        "index.html",
        **data,
        charts=charts,
        thumbnails=thumbnails,
        failed=failed[:_FAILURE_PICTURES],
    )
