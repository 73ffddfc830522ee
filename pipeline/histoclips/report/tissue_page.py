"""A tissue's report page."""

from dataclasses import dataclass

import numpy as np

from histoclips.report import pictures
from histoclips.report.extent import Extent
from histoclips.report.galleries import legend_of, map_legend, tissue_pictures
from histoclips.report.html import render
from histoclips.report.results import TissueResult


@dataclass(frozen=True)
class _Strip:
    """Scores as percentages of the strip's width."""

    classes: list[list[float]]
    tissue: float
    zero: float

    @classmethod
    def of(cls, training: list[np.ndarray], score: float) -> "_Strip":
        own = np.array([score, 0])
        everything = np.concatenate([*training, own])
        low, span = everything.min(), np.ptp(everything) or 1
        *classes, (tissue, zero) = (
            (4 + 92 * (scores - low) / span).round(1).tolist() for scores in (*training, own)
        )
        return cls(classes, tissue, zero)


def tissue_page(extent: Extent, result: TissueResult) -> str:
    case = extent.case
    position, colours, map_colours, feature_pictures = None, None, None, {}
    if result.evidence and result.score is not None:
        position = _Strip.of(result.evidence.training_scores, result.score)
        colours, map_colours = legend_of(result).colours, map_legend(case, result).colours
        for feature in result.evidence.drivers.features:
            if (plane := case.caller.space.picture(feature.index)) is not None:
                feature_pictures[feature.name] = pictures.feature_picture(plane)
    images = case.segmented.pictures if case.segmented else []
    return render(
        "tissue.html",
        **result.figures(),
        pictured=tissue_pictures(extent, result),
        position=position,
        colours=colours,
        map_colours=map_colours,
        maps_windows=case.maps_windows,
        feature_pictures=feature_pictures,
        images=len(images),
        on_border=sum(picture.on_border for picture in images),
    )
