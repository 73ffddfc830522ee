"""The views and galleries of a tissue's page, for fields, crops or a table."""

from dataclasses import dataclass, field

import numpy as np

from histoclips.arrays import rows_by_value
from histoclips.formats.rasters import Box
from histoclips.report import pictures
from histoclips.report.case import Case
from histoclips.report.html import PALETTE
from histoclips.report.marks import mark_places, mark_unjudged
from histoclips.report.results import Evidence, TissueResult
from histoclips.report.verdict import place_words
from histoclips.report.views import Legend, View, Viewer, dots_view, score_map

_MOST_VIEWS, _VIEW_BYTES = 6, 800_000
_MOST_PLACES, _MOST_PLACE_VIEWS = 26, 10  # a slide's page then stays under 10 MB
PLACE_DIAMETERS = 24  # the side of a place's picture
_LEAST_LIMIT = 3.0  # log-odds; a weak model's map stays pale


@dataclass(frozen=True)
class CloseUp:
    """A square of a view."""

    name: str
    caption: str
    view: str
    box: Box


@dataclass
class Pictured:
    views: list[View] = field(default_factory=list)
    places: list[CloseUp] = field(default_factory=list)
    tiles: list[CloseUp] = field(default_factory=list)  # an encoder's most telling


def legend_of(result: TissueResult) -> Legend:
    """The same for every tissue of a model, so that their maps can be compared."""
    assert result.evidence and result.contrast
    usual = float(np.median(np.abs(np.concatenate(result.evidence.training_scores))))
    colours = [PALETTE[result.classes.index(label) % len(PALETTE)] for label in result.contrast]
    return Legend(
        colours if len(set(colours)) == 2 else list(PALETTE[:2]), max(2 * usual, _LEAST_LIMIT)
    )


def map_legend(result: TissueResult) -> Legend:
    if not (result.evidence and result.evidence.overlay.of_windows):
        return legend_of(result)
    order = result.severity
    ends = [PALETTE[result.classes.index(label) % len(PALETTE)] for label in (order[0], order[-1])]
    return Legend(ends if ends[0] != ends[1] else list(PALETTE[:2]), _LEAST_LIMIT)


def _crop_pictures(viewer: Viewer, result: TissueResult, evidence: Evidence) -> Pictured:
    colours = pictures.pull_colours(evidence.nuclei.pull, legend_of(result).colours)
    by_row = dict(zip(evidence.nuclei.rows.tolist(), colours, strict=True))
    return Pictured([viewer.contact_sheet(by_row)])


def _shown_pictures(viewer: Viewer, first: list[int], ranked: list[int]) -> list[int]:
    """`first`, and as many as fit in the page of `ranked` and the others. Two always do."""
    shown = list(dict.fromkeys(first))[:_MOST_PLACE_VIEWS]
    size = sum(len(viewer.overview(index) or b"") for index in shown)
    for index in dict.fromkeys([*ranked, *viewer.segmented.overviews]):
        if index not in shown:
            size += len(viewer.overview(index) or b"")
            if len(shown) < 2 or (size <= _VIEW_BYTES and len(shown) < _MOST_VIEWS):
                shown.append(index)
    return shown


def mapped_view(viewer: Viewer, index: int, result: TissueResult) -> View:
    """One image, with all that its tissue's result says of it."""
    if (evidence := result.evidence) is None:
        return viewer.view(index, set())
    view, overlay = viewer.view(index, set((evidence.left_out - 1).tolist())), evidence.overlay
    view.foci = [each.box for each in evidence.regions if each.unlike and each.image == index]
    mark_places(view, index, viewer.segmented, result)
    mark_unjudged(view, index, overlay.unjudged)
    if (own := overlay.places[:, 0] == index).any():
        view.map = score_map(overlay.places[own, 1:], overlay.scores[own], view, map_legend(result))
    return view


def _telling_images(viewer: Viewer, result: TissueResult, evidence: Evidence) -> list[int]:
    """The most telling first."""
    overlay, foci = evidence.overlay, [each for each in evidence.regions if each.unlike]
    ends = [overlay.scores.argmax(), overlay.scores.argmin()]
    if (result.score or 0) <= 0 and len(result.classes) > 2 and not overlay.of_windows:
        ends.reverse()
    first = [place.image for place in evidence.places] + [focus.image for focus in foci[:1]]
    ranked = overlay.places[ends, 0].astype(int).tolist() + [tile.image for tile in evidence.tiles]
    return _shown_pictures(viewer, first, ranked)


def square_at(shape: tuple[int, int], x: float, y: float, side: float) -> Box:
    """It is moved inside the picture where it would reach over the edge."""
    length = min(round(side), *shape)
    left = int(np.clip(x - length / 2, 0, shape[1] - length))
    top = int(np.clip(y - length / 2, 0, shape[0] - length))
    return Box(top, left, top + length, left + length)


def _place_gallery(viewer: Viewer, views: dict[int, View], evidence: Evidence) -> list[CloseUp]:
    gallery = []
    for place in [each for each in evidence.places if each.image in views][:_MOST_PLACES]:
        view = views[place.image]
        x, y = pictures.zooms(viewer.segmented.pictures[place.image]) * (place.x, place.y)
        box = square_at((view.height, view.width), x, y, PLACE_DIAMETERS * view.diameter)
        gallery.append(CloseUp(place.name, place_words(place), view.id, box))
    return gallery


def _tile_gallery(evidence: Evidence, views: dict[int, View], labels: list[str]) -> list[CloseUp]:
    gallery = []
    for number, tile in enumerate((each for each in evidence.tiles if each.image in views), 1):
        view, caption = views[tile.image], f"like {labels[tile.pull > 0]}, {tile.pull:+.1f}"
        box = square_at((view.height, view.width), tile.x, tile.y, tile.side)
        gallery.append(CloseUp(f"Tile {number}", caption.replace(", -", ", −"), view.id, box))
    return gallery


def _field_pictures(viewer: Viewer, result: TissueResult, evidence: Evidence) -> Pictured:
    assert result.contrast
    views = {k: mapped_view(viewer, k, result) for k in _telling_images(viewer, result, evidence)}
    places = _place_gallery(viewer, views, evidence)
    tiles = _tile_gallery(evidence, views, result.contrast)
    for index, view in views.items():
        if not view.sharp:
            boxes = [each.box for each in places + tiles if each.view == view.id]
            view.details = viewer.details(index, boxes)
    return Pictured(list(views.values()), places, tiles)


def _table_pictures(case: Case, result: TissueResult, evidence: Evidence) -> Pictured:
    places, local = evidence.overlay.places, evidence.overlay.scores
    placed = ~np.isnan(places).any(axis=1)
    places, local, legend = places[placed], local[placed], map_legend(result)
    by_image = rows_by_value(places[:, 0])
    worst_first = sorted(by_image, key=lambda image: -local[by_image[image]].max())
    views = []
    for image in worst_first[:_MOST_VIEWS]:
        views.append(dots_view(image, places[by_image[image], 1:], local[by_image[image]], legend))
        views[-1].title = f"Positions of the {case.caller.counted}"
        views[-1].title += f" in piece {image + 1}" * (len(result.pieces) > 1)
    return Pictured(views)


def tissue_pictures(case: Case, result: TissueResult) -> Pictured:
    evidence = result.evidence
    if case.segmented is None or case.model.scale is None:
        return Pictured() if evidence is None else _table_pictures(case, result, evidence)
    crops = case.config.input == "nuclei"
    reading = case.model.scale.reading(crops=crops, channel=case.config.segmentation.channel)
    viewer = Viewer(case.segmented, case.model.scale, case.tissue.sources, reading)
    if evidence is None:
        return Pictured([viewer.view(index, set()) for index in _shown_pictures(viewer, [], [])])
    if crops:
        return _crop_pictures(viewer, result, evidence)
    return _field_pictures(viewer, result, evidence)
