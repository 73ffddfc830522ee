"""The charts of the cohort and batch reports."""

import io
import warnings
from itertools import cycle
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from histoclips.report.html import PALETTE
from histoclips.report.pictures import diverging

_INK = "#26323f"
_RIGHT, _TOP = 0.15, 0.28  # inches; the top has room for a title
_SMALL = 3.3, 3.2, 0.62, 0.5

matplotlib.rcParams.update(
    {
        "text.parse_math": False,  # labels are users' text
        "svg.hashsalt": "histoclips",
        "font.size": 10,
        "axes.titlesize": 10,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
    }
)


def new_figure(
    width: float, height: float, rows: int = 1, columns: int = 1
) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False).ravel())


def _framed(width: float, height: float, left: float, bottom: float) -> tuple[Figure, Axes]:
    """With margins in inches. Where the labels are known, that saves laying the figure out."""
    figure = Figure((width, height))
    across, up = 1 - (left + _RIGHT) / width, 1 - (bottom + _TOP) / height
    return figure, figure.add_axes((left / width, bottom / height, across, up))


def rendered(figure: Figure, kind: str = "svg") -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings(action="ignore"):  # a glyph that the font lacks
        figure.savefig(
            stream, format=kind, dpi=130, metadata={"Date": None} if kind == "svg" else {}
        )
    return stream.getvalue()


def _unit_square(xlabel: str, ylabel: str) -> tuple[Figure, Axes]:
    figure, axes = _framed(*_SMALL)
    axes.plot([0, 1], [0, 1], ":", color="grey")
    axes.set(xlabel=xlabel, ylabel=ylabel, xlim=(-0.04, 1.04), ylim=(-0.04, 1.04))
    return figure, axes


def roc_figure(curves: dict[str, Any], classes: list[str]) -> Figure:
    figure, axes = _unit_square("1 − specificity", "Sensitivity")
    for label, curve in curves.items():
        code = classes.index(label)
        colour = PALETTE[code % len(PALETTE)] if len(classes) > 2 else _INK
        axes.plot(*curve, ("-", "--")[code % 2 and len(classes) > 2], color=colour)
    if len(classes) > 2:
        axes.legend(axes.lines[1:], [label[:24] for label in curves], fontsize=7, loc="lower right")
    return figure


def calibration_figure(bins: list[dict[str, float]]) -> Figure:
    figure, axes = _unit_square("Stated probability", "Observed share")
    x, y, n = (np.array([row[k] for row in bins]) for k in ("probability", "observed", "tissues"))
    axes.plot(x, y, color=_INK, linewidth=0.8)
    axes.scatter(x, y, 10 + 110 * n / n.max(), _INK)
    return figure


def size_figure(points: list[dict[str, float]]) -> Figure:
    figure, axes = _framed(*_SMALL)
    sizes = [point["nuclei"] for point in points]
    axes.plot(np.log(sizes), [point["accuracy"] for point in points], "o-", color=_INK)
    axes.set_xticks(np.log(sizes), [f"{size:.0f}" for size in sizes], fontsize=8)
    axes.set(xlabel="Nuclei per tissue", ylabel="Accuracy", ylim=(-0.04, 1.04))
    return figure


def coefficient_figure(names: list[str], weights: np.ndarray) -> Figure:
    """Means in the top row, spreads on the diagonal, pairs above it. At most 50 features."""
    load = np.abs(weights).sum(axis=0) + np.abs(weights[1:]).sum(axis=1)
    shown = np.sort(np.argsort(-load, kind="stable")[:50])
    matrix, labels = weights[np.ix_(np.append(0, shown + 1), shown)], [names[j][:30] for j in shown]
    margin = 0.3 + 0.055 * max(map(len, [*labels, "(mean)"]))
    figure, axes = _framed(7.4, 6.6, margin, margin)
    limit = np.abs(matrix).max() or 1
    colours = ListedColormap(diverging(np.linspace(-1, 1, 101)) / 255)
    image = axes.imshow(matrix, cmap=colours, vmin=-limit, vmax=limit, interpolation="nearest")
    axes.set_xticks(range(len(labels)), labels, rotation=90, fontsize=6.5)
    axes.set_yticks(range(len(labels) + 1), ["(mean)", *labels], fontsize=6.5)
    axes.axhline(0.5, color="grey", linewidth=0.5)
    figure.colorbar(image, shrink=0.5, pad=0.03, label="Weight")
    return figure


def evidence_figure(courses: dict[str, np.ndarray]) -> Figure:
    """A sequential test of each model. It raises an alarm at 1."""
    figure, (axes,) = new_figure(4.6, 3.1)
    for colour, (model, course) in zip(cycle(PALETTE), courses.items()):
        axes.plot(np.arange(len(course)) + 1, np.log10(course), color=colour, label=model)
    axes.axhline(0, color=_INK, linestyle="--", linewidth=0.8)
    axes.set(xlabel="Patients", ylabel="Evidence (log₁₀)")
    axes.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    axes.legend(fontsize=7)
    return figure


def confusion_figure(counts: list[list[float]], labels: list[str], calls: list[str]) -> Figure:
    """Tissues by label and call, shaded by their share of the label."""
    table = np.array(counts)
    shares = table / table.sum(axis=1, keepdims=True).clip(1e-9)
    figure, (axes,) = new_figure(2.2 + 0.6 * len(calls), 1.8 + 0.5 * len(labels))
    axes.pcolormesh(shares, cmap="Blues", vmin=0, vmax=1.6)
    for (row, column), count in np.ndenumerate(table):
        axes.text(column + 0.5, row + 0.5, f"{round(count, 1):g}", ha="center", va="center")
    names = [call[:24] for call in calls]
    axes.set_xticks(np.arange(len(calls)) + 0.5, names, rotation=35, ha="right")
    axes.set_yticks(np.arange(len(labels)) + 0.5, names[: len(labels)])
    axes.set(xlabel="Call", ylabel="Label", ylim=(len(labels), 0))
    return figure


def _bars(points: list[dict[str, Any]], key: str) -> tuple[np.ndarray, np.ndarray]:
    """The values, and their distances from the ends of their intervals."""
    low, values, high = (np.array([p[key + end] for p in points]) for end in ("_low", "", "_high"))
    return values, np.abs([values - low, high - values])


def interval_figure(points: list[dict[str, Any]], key: str, axis: str, reference: float) -> Figure:
    """A named row for each point."""
    figure, (axes,) = new_figure(5.6, 1 + 0.27 * len(points))
    values, errors = _bars(points, key)
    axes.errorbar(values, range(len(points)), xerr=errors, fmt="o", color=_INK, markersize=4)
    axes.axvline(reference, color="grey", linestyle=":")
    axes.set_yticks(range(len(points)), [point["name"][:36] for point in points])
    axes.set(xlabel=axis, ylim=(len(points) - 0.5, -0.5))
    return figure


def learning_figure(points: list[dict[str, Any]]) -> Figure:
    figure, (axes,) = new_figure(3.6, 3.1)
    patients = np.array([point["patients"] for point in points])
    for k, (key, name) in enumerate((("accuracy", "Accuracy"), ("called", "Share called"))):
        beside = patients + k * 0.01 * patients.max()  # or one's bars would hide the other's
        axes.errorbar(
            beside, *_bars(points, key), fmt=("o-", "s--")[k], color=PALETTE[k], label=name
        )
    axes.set(xlabel="Training patients", ylim=(-0.04, 1.04))
    figure.legend(fontsize=8, loc="outside lower center", ncols=2)
    return figure
