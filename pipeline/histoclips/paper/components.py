"""The four panels of the paper's data example."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.summary import SummarySVM
from histoclips.report.figures import new_figure
from histoclips.report.html import PALETTE

_TITLES = (
    "Nuclei, one symbol per tissue",
    "Training sets: means and variances",
    "Test sets, on the same axes",
    "Test sets, enlarged",
)


def _first_two_components(fitted: np.ndarray, *others: np.ndarray) -> list[np.ndarray]:
    centre = fitted.mean(axis=0)
    axes = np.linalg.svd(fitted - centre, full_matrices=False)[2][:2]
    return [np.pad((x - centre) @ axes.T, ((0, 0), (0, 2 - len(axes)))) for x in (fitted, *others)]


def paper_figure(
    everything: Sets,
    training: Sets,
    test: Sets,
    codes: np.ndarray,
    classes: list[str],
    one_unit: bool,
    synthetic: bool,
) -> tuple[Figure, list[dict[str, Any]]]:
    """With the points that it draws."""
    if not one_unit:  # principal components share a unit; named features do not
        scaling = Scaling.fit(everything)
        everything, training, test = (
            Sets([scaling.points(x) for x in sets.arrays]) for sets in (everything, training, test)
        )
    figure, panels = new_figure(8, 7, 2, 2)
    _, *nuclei = _first_two_components(np.vstack(everything.arrays), *everything.arrays)
    summaries = _first_two_components(SummarySVM.summarise(training), SummarySVM.summarise(test))
    drawn = []
    for k, side in enumerate(codes):
        order = int((codes[:k] == side).sum())
        style: dict[str, Any] = {
            "color": PALETTE[side % len(PALETTE)],
            "marker": "o^sDv+x*"[order % 8],
        }
        label = classes[side] if order == 0 else None
        x, y = nuclei[k][:300].T
        panels[0].scatter(x, y, s=10, alpha=0.6, label=label, **style)
        for axes, points in zip(panels[1:], (*summaries, summaries[1]), strict=True):
            axes.scatter(points[k, 0], points[k, 1], s=40, **style)
        own = {"nuclei": nuclei[k][:300], "training": summaries[0][[k]], "test": summaries[1][[k]]}
        drawn += [
            {"points": kind, "tissue": k + 1, "label": classes[side], "first": x, "second": y}
            for kind, points in own.items()
            for x, y in points
        ]
    reach = 1.1 * np.abs(np.vstack(summaries)).max(axis=0) + 1e-9
    for axes in panels[1:3]:
        axes.set(xlim=(-reach[0], reach[0]), ylim=(-reach[1], reach[1]))
    for k, (axes, title) in enumerate(zip(panels, _TITLES, strict=True), 1):
        axes.set(title=f"({k}) {title}", xlabel="First component", ylabel="Second component")
    panels[0].legend()
    if synthetic:
        figure.suptitle("Synthetic data")
    return figure, drawn
