"""The views and galleries of a tissue's page, for fields, crops or a table."""

from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from histoclips.arrays import rows_by_value
from histoclips.features.measured import PLACES
from histoclips.formats.rasters import Box
from histoclips.report import pictures
from histoclips.report.case import Case
from histoclips.report.extent import Extent
from histoclips.report.gallery_squares import (
    NUCLEI,
    NUCLEUS_DIAMETERS,
    REGION_DIAMETERS,
    Picture,
    Spots,
    nucleus_galleries,
    region_galleries,
)
from histoclips.report.html import PALETTE
from histoclips.report.marks import mark_view
from histoclips.report.results import Evidence, TissueResult
from histoclips.report.tile_evidence import telling_tiles
from histoclips.report.views import Legend, View, Viewer, dots_view, score_map

_MOST_VIEWS, _VIEW_BYTES = 6, 800_000
_MOST_PLACES, _MOST_PLACE_VIEWS = 40, 10  # a slide's page then stays under 10 MB
_PLACE_DIAMETERS = 24
_LEAST_LIMIT = 3.0  # log-odds; a weak model's map stays pale


@dataclass
class Pictured:
    views: list[View] = field(default_factory=list)
    regions: dict[str, list[Picture]] = field(default_factory=dict)
    nuclei: dict[str, list[Picture]] = field(default_factory=dict)
    sides: list[str] = field(default_factory=list)  # of a region's picture and of a nucleus's
    places: list[Picture] = field(default_factory=list)
    tiles: dict[str, list[Picture]] = field(default_factory=dict)
    numbered: str = ""  # the label that the numbered regions are most like


def _titles(labels: list[str] | None, ordered: bool) -> list[str]:
    assert labels
    first, second = labels
    if not ordered:
        return [f"Most like {second}", f"Most like {first}", "Typical of this tissue"]
    return [
        f"Most suspicious: most like {second}",
        f"Most reassuring: most like {first}",
        "Typical of this tissue",
    ]


def legend_of(result: TissueResult) -> Legend:
    """The same for every tissue of a model, so that their maps can be compared."""
    assert result.evidence and result.contrast
    usual = float(np.median(np.abs(np.concatenate(result.evidence.training_scores))))
    colours = [PALETTE[result.classes.index(label) % len(PALETTE)] for label in result.contrast]
    return Legend(
        colours if len(set(colours)) == 2 else list(PALETTE[:2]), max(2 * usual, _LEAST_LIMIT)
    )


def map_legend(case: Case, result: TissueResult) -> Legend:
    if not case.maps_windows:
        return legend_of(result)
    order = case.caller.severity.order
    ends = [PALETTE[result.classes.index(label) % len(PALETTE)] for label in (order[0], order[-1])]
    return Legend(ends if ends[0] != ends[1] else list(PALETTE[:2]), _LEAST_LIMIT)


def _crop_pictures(viewer: Viewer, result: TissueResult, evidence: Evidence) -> Pictured:
    rows, pulls = evidence.nuclei.rows, evidence.nuclei.pull
    order = np.argsort(pulls, kind="stable")
    typical = np.argsort(evidence.nuclei.distance_from_typical)
    chosen = [
        order[::-1][: min(NUCLEI, (pulls > 0).sum())],
        order[: min(NUCLEI, (pulls < 0).sum())],
        typical[:NUCLEI],
    ]
    shown = np.unique(rows[np.concatenate(chosen)]).tolist()
    thumbnails = pictures.thumbnails([viewer.segmented.nuclei[row] for row in shown])
    images = dict(zip(shown, thumbnails, strict=True))
    galleries = (
        [Picture(f"#{row + 1}", image=images[row]) for row in rows[own].tolist()] for own in chosen
    )
    sheet = viewer.contact_sheet(
        dict(
            zip(rows.tolist(), pictures.pull_colours(pulls, legend_of(result).colours), strict=True)
        )
    )
    return Pictured(
        [sheet],
        nuclei=dict(
            zip(_titles(result.contrast, len(result.classes) == 2), galleries, strict=True)
        ),
    )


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


def _map_points(extent: Extent, evidence: Evidence) -> tuple[np.ndarray, np.ndarray]:
    """Places and their scores: of every nucleus, where the search has scored them all."""
    case = extent.case
    if case.maps_windows and (scan := case.assessment.scan):
        covered = scan.windows.covered()
        return scan.census.places[covered], extent.local[covered, 0]
    assert evidence.nuclei.local_score is not None
    return case.measured.array(PLACES)[evidence.nuclei.rows], evidence.nuclei.local_score


def _mapped_views(
    extent: Extent, viewer: Viewer, result: TissueResult, evidence: Evidence
) -> dict[int, View]:
    """By image, the most telling first."""
    places, local = _map_points(extent, evidence)
    images, foci = places[:, 0].astype(int), [each for each in evidence.regions if each.unlike]
    ends = [local.argmax(), local.argmin()]
    if (result.score or 0) <= 0 and len(result.classes) > 2 and not extent.case.maps_windows:
        ends.reverse()
    first = [place.image for place in evidence.places] + [focus.image for focus in foci[:1]]
    left_out = set((evidence.left_out - 1).tolist())
    shown = _shown_pictures(viewer, first, images[ends].tolist())
    views = {index: viewer.view(index, left_out) for index in shown}
    for index, view in views.items():
        view.foci = [focus.box for focus in foci if focus.image == index]
        mark_view(view, index, extent.case, evidence.places)
        if (own := images == index).any():
            view.map = score_map(places[own, 1:], local[own], view, map_legend(extent.case, result))
    return views


def _square(view: View, x: float, y: float, side: int) -> Box:
    left = int(np.clip(x - side / 2, 0, view.width - side))
    top = int(np.clip(y - side / 2, 0, view.height - side))
    return Box(top, left, top + side, left + side)


def _place_gallery(viewer: Viewer, views: dict[int, View], evidence: Evidence) -> list[Picture]:
    gallery = []
    for place in [each for each in evidence.places if each.image in views][:_MOST_PLACES]:
        view, zoom = views[place.image], viewer.segmented.pictures[place.image].zoom
        side = min(round(_PLACE_DIAMETERS * view.diameter), view.width, view.height)
        size = f"{place.length_mm:.2g} mm" if place.length_mm else f"{place.nuclei:,} nuclei"
        caption = f"{place.name} · like {place.like} · piece {place.piece} · {size}"
        gallery.append(
            Picture(caption, view.id, _square(view, place.x * zoom, place.y * zoom, side))
        )
    return gallery


def _tile_galleries(case: Case, views: dict[int, View]) -> list[list[Picture]]:
    """Toward the second label, and toward the first."""
    assert case.assessment.prediction is not None
    galleries: list[list[Picture]] = [[], []]
    for tile in telling_tiles(case, case.assessment.prediction, views):
        view = views[tile.image]
        side = min(round(tile.side), view.width, view.height)
        caption = f"{tile.pull:+.1f}".replace("-", "−") + f" · {view.title}" * (len(views) > 1)
        galleries[tile.pull < 0].append(
            Picture(caption, view.id, _square(view, tile.x, tile.y, side))
        )
    return galleries


def _field_pictures(
    extent: Extent, viewer: Viewer, result: TissueResult, evidence: Evidence
) -> Pictured:
    case, nuclei, local = extent.case, evidence.nuclei, evidence.nuclei.local_score
    assert result.contrast and local is not None
    places, areas = case.measured.array(PLACES)[nuclei.rows], case.measured.values[nuclei.rows, 0]
    views, images = _mapped_views(extent, viewer, result, evidence), places[:, 0].astype(int)
    diameters = np.array([viewer.diameter(index) for index in range(images.max() + 1)])[images]
    spots, two = Spots(places, diameters, views), len(result.classes) == 2
    numbered = None  # where places have letters or pieces have numbers, more would only confuse
    if not (case.maps_windows or evidence.places or result.pieces[1:]):
        # Of several labels none is the suspicious one, but a focus is what to look at.
        numbered = int(not two and any(r.unlike and r.score < 0 for r in evidence.regions))
    of_regions = region_galleries(spots, local, numbered)
    against_pulls = case.maps_windows and case.caller.severity.is_worse(*result.contrast)
    agreeing = replace(nuclei, local_score=-local) if against_pulls else nuclei
    of_nuclei = nucleus_galleries(spots, agreeing, areas, viewer.segmented.outlines)
    of_places = _place_gallery(viewer, views, evidence)
    of_tiles = _tile_galleries(case, views)
    shown = list(chain(of_places, *of_regions, *of_nuclei, *of_tiles))
    for index, view in views.items():
        if not view.sharp:
            boxes = [each.box for each in shown if each.box and each.view == view.id]
            view.details = viewer.details(index, boxes)
    first = next(iter(views.values()))
    return Pictured(
        views=list(views.values()),
        regions=dict(
            zip(_titles(evidence.map_labels, two or case.maps_windows), of_regions, strict=True)
        ),
        nuclei=dict(zip(_titles(result.contrast, two), of_nuclei, strict=True)),
        sides=[
            f"{side * first.diameter * (first.units_per_pixel or 1):.0f} {first.unit}"
            for side in (REGION_DIAMETERS, NUCLEUS_DIAMETERS)
        ],
        places=of_places,
        tiles={
            t: own for t, own in zip(_titles(result.contrast, two), of_tiles, strict=False) if own
        },
        numbered="" if numbered is None else result.contrast[1 - numbered],
    )


def _table_pictures(extent: Extent, result: TissueResult, evidence: Evidence) -> Pictured:
    places, local = _map_points(extent, evidence)
    placed = ~np.isnan(places).any(axis=1)
    places, local, legend = places[placed], local[placed], map_legend(extent.case, result)
    by_image = rows_by_value(places[:, 0])
    worst_first = sorted(by_image, key=lambda image: -local[by_image[image]].max())
    views = []
    for image in worst_first[:_MOST_VIEWS]:
        views.append(dots_view(image, places[by_image[image], 1:], local[by_image[image]], legend))
        views[-1].title = f"Positions of the {extent.case.caller.counted}"
        views[-1].title += f" in piece {image + 1}" * (len(result.pieces) > 1)
    return Pictured(views)


def tissue_pictures(extent: Extent, result: TissueResult) -> Pictured:
    case, evidence = extent.case, result.evidence
    if case.segmented is None or case.model.scale is None:
        return Pictured() if evidence is None else _table_pictures(extent, result, evidence)
    crops = case.config.input == "nuclei"
    reading = case.model.scale.reading(crops=crops, channel=case.config.segmentation.channel)
    viewer = Viewer(case.segmented, case.model.scale, case.tissue.sources, reading)
    if evidence is None:
        return Pictured([viewer.view(index, set()) for index in _shown_pictures(viewer, [], [])])
    if crops:
        return _crop_pictures(viewer, result, evidence)
    return _field_pictures(extent, viewer, result, evidence)
