"""The report page of a cohort or a batch."""

from typing import Any

from histoclips.report.html import data_uri, render


def _charts(data: dict[str, Any]) -> dict[str, str]:
    from histoclips.report import figures

    drawn, performance = {}, data["performance"]
    for name, draw in (
        ("roc", figures.roc_figure),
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


def index_page(data: dict[str, Any], paper_figure: bytes | None) -> str:
    charts = _charts(data) if data["performance"] else {}  # an unlabelled batch has none
    if paper_figure:
        charts["paper"] = data_uri(paper_figure, "png")
    return render("index.html", **data, charts=charts)
