"""What a view shows over the stain: suspicious places, the pieces' numbers, and unjudged areas."""

import numpy as np

from histoclips.report import pictures
from histoclips.report.case import Case
from histoclips.report.results import Place
from histoclips.report.views import Label, View

_MOST_RINGS, _MOST_LETTERS, _RING_POINTS = 400, 40, 300
_MOSTLY = 0.3  # of a square's tissue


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


def mark_view(view: View, image: int, case: Case, places: list[Place]) -> None:
    assert case.segmented is not None
    zoom, pieces = case.segmented.pictures[image].zoom, case.segmented.pieces
    own = [place for place in places if place.image == image]
    rings = [np.array(place.ring) * zoom for place in own[:_MOST_RINGS]]
    view.places = pictures.svg_path(rings, 1, _RING_POINTS)
    view.letters = [Label(p.name, p.x * zoom, p.y * zoom) for p in own[:_MOST_LETTERS]]
    view.pieces = [
        Label(str(number), piece.x * zoom, piece.y * zoom)
        for number, piece in enumerate(pieces, 1)
        if piece.image == image and len(pieces) > 1
    ]
    if coverage := case.assessment.coverage:
        squares = coverage.squares
        lost = coverage.blurred | (
            squares["blood"] + squares["unread"] > _MOSTLY * squares["tissue"]
        )
        view.unjudged = _runs(squares[lost & (squares["image"] == image)])
