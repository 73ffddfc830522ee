"""A tissue's report page, and the small pictures of it that the cohort's page shows."""

import io
from typing import Any

import numpy as np
from PIL import Image, ImageOps

from histoclips.nuclei.segmented import Segmented
from histoclips.report import pictures
from histoclips.report.case import Case
from histoclips.report.galleries import legend_of, tissue_pictures
from histoclips.report.html import render

_THUMBNAIL, _FAILURE_PICTURE = 72, 400


def _position(data: dict[str, Any]) -> dict[str, Any]:
    """Scores as percentages of the strip's width."""
    everything = np.concatenate([*data["training_scores"], [data["score"], 0]])
    low, span = everything.min(), np.ptp(everything) or 1

    def across(scores: Any) -> Any:
        return (4 + 92 * (np.asarray(scores) - low) / span).round(1).tolist()

    classes = [across(scores) for scores in data["training_scores"]]
    return {"classes": classes, "tissue": across(data["score"]), "zero": across(0)}


def small_pictures(segmented: Segmented | None) -> dict[str, str]:
    """A thumbnail, and where segmentation may have failed, the outlines that show it."""
    if segmented is None or not (segmented.overviews or segmented.nuclei):
        return {}
    if not segmented.overviews:
        return {"thumbnail": pictures.thumbnails(segmented.nuclei[:1])[0]}
    index, content = next(iter(segmented.overviews.items()))
    image = Image.open(io.BytesIO(content))
    if failed := bool(segmented.failures or not segmented.nuclei):
        rings = [
            ring
            for ring, n in zip(segmented.outlines, segmented.nuclei, strict=True)
            if n.image == index
        ]
        zoom = image.width / segmented.pictures[index].shape[1]
        outlined = pictures.outlined_picture(image, rings, zoom, _FAILURE_PICTURE)
    image.draft("RGB", (_THUMBNAIL,) * 2)
    thumbnail = pictures.encoded(ImageOps.fit(image, (_THUMBNAIL,) * 2), 2500)
    return {"thumbnail": thumbnail} | ({"failure_picture": outlined} if failed else {})


def tissue_page(case: Case, data: dict[str, Any]) -> str:
    context: dict[str, Any] = {"pictured": tissue_pictures(case, data), "feature_pictures": {}}
    if data["score"] is not None:
        context |= {"position": _position(data), "colours": legend_of(data).colours}
        for feature in data["drivers"]["features"]:
            if (plane := case.caller.space.picture(feature["index"])) is not None:
                context["feature_pictures"][feature["name"]] = pictures.feature_picture(plane)
    images = case.segmented.pictures if case.segmented else []
    context["images"], context["on_border"] = len(images), sum(p.on_border for p in images)
    return render("tissue.html", **data, **context)
