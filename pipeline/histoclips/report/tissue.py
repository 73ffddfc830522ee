"""A tissue's report page."""

from typing import Any

import numpy as np

from histoclips.evaluation.caller import Caller
from histoclips.features.space import PrincipalComponents
from histoclips.imaging.segmented import Segmented
from histoclips.report import pictures
from histoclips.report.html import render

_GALLERY = 8


def _galleries(data: dict[str, Any], segmented: Segmented | None) -> list[dict[str, Any]]:
    numbers, pulls = data["nuclei"]["number"], data["nuclei"]["pull"]
    order, (negative, positive) = np.argsort(pulls, kind="stable"), data["classes"]
    chosen = {
        f"Pulling hardest toward {positive}": order[::-1][: min(_GALLERY, (pulls > 0).sum())],
        f"Pulling hardest toward {negative}": order[: min(_GALLERY, (pulls < 0).sum())],
        "Most typical of this tissue": np.argsort(data["nuclei"]["distance_from_typical"])[
            :_GALLERY
        ],
    }
    shown = np.unique(np.concatenate(list(chosen.values()))).tolist()
    images = {}
    if segmented:
        nuclei = [segmented.nuclei[numbers[k] - 1] for k in shown]
        images = dict(zip(shown, pictures.thumbnails(nuclei), strict=True))
    return [
        {
            "title": title,
            "nuclei": [
                {"number": numbers[k], "pull": pulls[k], "image": images.get(k)} for k in rows
            ],
        }
        for title, rows in chosen.items()
    ]


def _position(data: dict[str, Any]) -> dict[str, Any]:
    """Scores as percentages of the strip's width."""
    everything = np.concatenate([*data["training_scores"], [data["score"], 0]])
    low, span = everything.min(), np.ptp(everything) or 1

    def across(scores: Any) -> Any:
        return (4 + 92 * (np.asarray(scores) - low) / span).round(1).tolist()

    classes = [across(scores) for scores in data["training_scores"]]
    return {"classes": classes, "tissue": across(data["score"]), "zero": across(0)}


def tissue_page(data: dict[str, Any], segmented: Segmented | None, caller: Caller) -> str:
    context: dict[str, Any] = {"views": [], "eigen_images": {}}
    colours: dict[int, str] = {}
    if data["score"] is not None:
        context |= {"galleries": _galleries(data, segmented), "position": _position(data)}
        rows = (data["nuclei"]["number"] - 1).tolist()
        colours = dict(zip(rows, pictures.pull_colours(data["nuclei"]["pull"]), strict=True))
        if isinstance(caller.space, PrincipalComponents):
            context["eigen_images"] = {
                feature["name"]: pictures.eigen_image(caller.space.components[feature["index"]])
                for feature in data["drivers"]["features"]
            }
    if segmented:
        context["views"] = pictures.tissue_views(segmented, colours)
    pictured = segmented.pictures if segmented else []
    context["pictured"], context["on_border"] = len(pictured), sum(p.on_border for p in pictured)
    return render("tissue.html", **data, **context)
