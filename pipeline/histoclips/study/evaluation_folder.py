"""The tables and figures under evaluation/, for a training cohort and a labelled batch alike."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.decision import columns
from histoclips.evaluation import learning_curve, metrics, predictive_values, subgroups
from histoclips.evaluation.evaluated import Evaluated
from histoclips.evaluation.metrics import Figures
from histoclips.files import write_bytes, write_csv
from histoclips.report import figures as charts
from histoclips.report.results import Coefficients
from histoclips.report.wording import METHOD_NAMES

_DIFFERENCES = (
    *("method", "measure", "other", "final", "difference", "difference_low", "difference_high"),
    *("tissues", "patients"),
)


def write_evaluation(folder: Path, evaluated: Evaluated, figures: Figures) -> None:
    """`figures` are its own, with any that only a training cohort has."""
    written = (row | {"candidates": ";".join(row["candidates"] or [])} for row in evaluated.rows)
    chances = columns.probability_columns(evaluated.classes)
    write_csv(
        folder / "predictions.csv",
        [*columns.HELD_OUT, "candidates", *chances, "log_odds", "reason"],
        written,
    )
    patients = [figures["by_patient"]] if figures["by_patient"] else []
    write_csv(folder / "patients.csv", metrics.PATIENT_COLUMNS, patients)
    for name, key, header in (
        ("summary", "summary", metrics.COLUMNS),
        ("classes", "by_class", metrics.CLASS_COLUMNS),
        ("cohort", "cohort", list(figures["cohort"][0])),
        ("differences", "differences", _DIFFERENCES),
        ("subgroups", "subgroups", subgroups.COLUMNS),
        ("predictive_values", "predictive_values", predictive_values.COLUMNS),
        ("learning_curve", "learning_curve", learning_curve.COLUMNS),
    ):
        if figures.get(key):
            write_csv(folder / f"{name}.csv", header, figures[key])
    _write_figures(folder, figures, evaluated.classes, evaluated.config.synthetic)


def write_figure(
    folder: Path, name: str, figure: Figure, data: list[Figures], synthetic: bool
) -> bytes:
    """Under figures/, as SVG and with the numbers that it draws. Returns the SVG."""
    if synthetic:
        figure.suptitle("Synthetic data", fontsize=9)
    write_bytes(folder / f"figures/{name}.svg", drawn := charts.rendered(figure))
    write_csv(folder / f"figures/{name}.csv", list(data[0]), data)
    return drawn


def write_coefficients(folder: Path, coefficients: Coefficients, synthetic: bool) -> bytes | None:
    """Returns the figure, if there is a term to draw."""
    names, weights = coefficients.names, coefficients.weights
    terms = [
        {"row": ["(mean)", *names][row], "column": names[column], "weight": weights[row, column]}
        for row, column in np.argwhere(weights)
    ]
    if not terms:
        return None
    figure = charts.coefficient_figure(names, weights)
    return write_figure(folder, "coefficients", figure, terms, synthetic)


def _estimate(row: Figures, key: str) -> Figures:
    return {f"{key}{end}": row[f"{key}{end}"] for end in ("", "_low", "_high")}


def _write_figures(folder: Path, figures: Figures, classes: list[str], synthetic: bool) -> None:
    def write(name: str, figure: Figure, data: list[Figures]) -> None:
        write_figure(folder, name, figure, data, synthetic)

    if curves := figures["roc"]:
        points = [
            {"label": label, "false_positive_rate": x, "sensitivity": y}
            for label, curve in curves.items()
            for x, y in zip(*curve, strict=True)
        ]
        write("roc", charts.roc_figure(curves, classes), points)
    write("calibration", charts.calibration_figure(figures["calibration"]), figures["calibration"])
    calls = [*classes, INDETERMINATE]
    counts = [
        {"label": label, "call": call, "tissues": count}
        for label, own in zip(classes, figures["confusion"], strict=True)
        for call, count in zip(calls, own, strict=True)
    ]
    write("calls", charts.confusion_figure(figures["confusion"], classes, calls), counts)
    if points := figures.get("by_size", []):
        write("by_size", charts.size_figure(points), points)
    if curve := figures.get("learning_curve"):
        write("learning_curve", charts.learning_figure(curve), _learning_points(curve))
    if rows := [row for row in figures["differences"] if row["measure"] == "accuracy"]:
        points = [{"name": METHOD_NAMES[r["method"]]} | _estimate(r, "difference") for r in rows]
        axis = "Accuracy of the final procedure, less the method's"
        write("differences", charts.interval_figure(points, "difference", axis, 0), points)
    if rows := [row for row in figures["subgroups"] if row["tissues"]]:
        points = [{"name": f"{r['column']}: {r['value']}"} | _estimate(r, "accuracy") for r in rows]
        overall = figures["summary"][-1]["accuracy"]
        write("subgroups", charts.interval_figure(points, "accuracy", "Accuracy", overall), points)


def _learning_points(curve: list[Figures]) -> list[Figures]:
    return [
        {"patients": row["patients"]} | _estimate(row, "accuracy") | _estimate(row, "called")
        for row in curve
    ]
