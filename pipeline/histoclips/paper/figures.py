"""The figures of the simulation study. All of their data are synthetic."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from histoclips.report.figures import new_figure
from histoclips.report.html import PALETTE
from histoclips.report.wording import METHOD_NAMES

_STYLES = {
    "clips": (PALETTE[1], "o", "-"),
    "plugin_d": (PALETTE[0], "s", "-"),
    "plugin_e": (PALETTE[4], "D", "-"),
    "qda_mv": (PALETTE[2], "^", "-"),
    "svm": (PALETTE[3], "v", "-"),
    "dwd": (PALETTE[5], "P", "-"),
    "bayes": ("black", "", "--"),
    "bayes_on_mean": ("grey", "", ":"),
}


def _draw(axes: Axes, rows: pd.DataFrame, label: str, style: tuple[str, str, str]) -> None:
    colour, marker, line = style
    axes.errorbar(
        rows["x"],
        rows["error"],
        rows["standard_error"],
        color=colour,
        marker=marker,
        linestyle=line,
        markersize=4,
        capsize=2,
        label=label,
    )
    axes.set_ylim(-0.01, 0.56)


def scenario_figure(table: pd.DataFrame, scenario: int) -> Figure:
    figure, panels = new_figure(11, 3.6, columns=3)
    symbol = "ζ" if scenario == 1 else "ρ"
    for axes, panel in zip(panels, ("strength", "u", "p"), strict=True):
        rows = table[(table["scenario"] == scenario) & (table["panel"] == panel)]
        for method, own in rows[rows["method"] != "bayes_on_mean"].groupby("method", sort=False):
            _draw(axes, own, METHOD_NAMES[method], _STYLES[method])
        names = {"strength": symbol, "u": "u", "p": "p"}
        fixed = [f"{name} = {rows[key].iloc[0]:g}" for key, name in names.items() if key != panel]
        axes.set(xlabel=names[panel], title=", ".join(fixed))
    panels[0].set_ylabel("Test error ± standard error")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    figure.suptitle(f"Scenario {scenario} (synthetic)")
    return figure


def set_size_figure(table: pd.DataFrame, *, dependence: bool) -> Figure:
    figure, (axes,) = new_figure(6.4, 4)
    rows = table[table["panel"] == "set_size"]
    kinds = {"independent": "independent", "short": "short-range", "long": "long-range"}
    for (kind, method), own in rows.groupby(["dependence", "method"], sort=False):
        if dependence and method != "bayes_on_mean":
            name = "CLIPS" if method == "clips" else "True coefficients"
            style = (PALETTE[list(kinds).index(kind)], *_STYLES[method][1:])
            _draw(axes, own, f"{name}, {kinds[kind]}", style)
        elif not dependence and kind == "independent":
            _draw(axes, own, METHOD_NAMES[method], _STYLES[method])
    subject = "Dependence within a set" if dependence else "Risk against set size"
    title = f"{subject} (synthetic; Scenario 2, ρ = 0.5, p = 20)"
    axes.set(xlabel="Observations per set", ylabel="Test error ± standard error", title=title)
    axes.legend(fontsize=8, ncols=1 + dependence, loc="upper right")
    return figure


def toy_figure() -> Figure:
    """Three classes with one mean; the first two also share their variances."""
    figure, (axes,) = new_figure(4.8, 4.6)
    rng, angles = np.random.default_rng(0), np.linspace(0, 2 * np.pi, 100)
    circle = 2 * np.column_stack([np.cos(angles), np.sin(angles)])
    covariances = ([[1, 0.85], [0.85, 1]], [[1, -0.85], [-0.85, 1]], [[0.15, 0], [0, 0.15]])
    for k, (covariance, marker) in enumerate(zip(covariances, "o^s", strict=True)):
        root = np.linalg.cholesky(covariance).T
        x, y = (rng.standard_normal((60, 2)) @ root).T
        axes.scatter(x, y, s=14, color=PALETTE[k], marker=marker, label=f"Class {k + 1}")
        axes.plot(*(circle @ root).T, color=PALETTE[k], linewidth=1)
    axes.set(
        xlabel="Feature 1",
        ylabel="Feature 2",
        aspect="equal",
        title="One mean, three covariances (synthetic)",
    )
    axes.legend(loc="upper center")
    return figure
