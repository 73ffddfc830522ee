"""What a view shows over the stain: suspicious places, the pieces' numbers, and unjudged areas."""

from collections.abc import Iterator

import numpy as np

from histoclips.nuclei.segmented import Segmented
from histoclips.report import pictures
from histoclips.report.callouts import Callout
from histoclips.report.results import TissueResult
from histoclips.report.views import View

_MOST_RINGS, _MOST_LETTERS, _RING_POINTS = 400, 8, 300


def _runs(squares: np.ndarray) -> str:
    """A path of rectangles, one for each run of squares in a row."""
    if not len(squares):
        return ""
    ordered = np.sort(squares, order=["row", "column"])
    breaks = (np.diff(ordered["row"]) != 0) | (np.diff(ordered["column"]) != 1)
    side = int(squares["side"][0])
    runs = np.split(ordered, np.flatnonzero(breaks) + 1)
    boxes = ((run["column"][0] * side, run["row"][0] * side, len(run) * side) for run in runs)
    return "".join(f"M{x} {y}h{width}v{side}h-{width}z" for x, y, width in boxes)


def mark_places(view: View, image: int, segmented: Segmented, result: TissueResult) -> None:
    picture, places = segmented.pictures[image], result.evidence.places if result.evidence else []
    own = [place for place in places if place.image == image and place.ring][:_MOST_RINGS]
    rings = [np.multiply(place.ring, pictures.zooms(picture)) for place in own]
    view.places = pictures.svg_path(rings, 1, _RING_POINTS)
    lettered = zip(own[:_MOST_LETTERS], rings, strict=False)
    view.callouts = [Callout.of_outline(place.name, ring) for place, ring in lettered]
    view.callouts += piece_numbers(segmented, image, result)


def piece_numbers(segmented: Segmented, image: int, result: TissueResult) -> Iterator[Callout]:
    zoom = segmented.pictures[image].zoom
    for listed in result.pieces if result.pieces[1:] else []:
        if (piece := segmented.pieces[listed.piece - 1]).image == image:
            yield Callout(
                str(listed.piece), "piece", [[round(piece.x * zoom), round(piece.y * zoom)]]
            )


def mark_unjudged(view: View, image: int, squares: np.ndarray) -> None:
    view.unjudged = _runs(squares[squares["image"] == image])
