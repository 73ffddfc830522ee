"""Which places of a tissue to show, and in which views."""

from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np

from histoclips.features.measured import PLACES
from histoclips.imaging.rasters import Box
from histoclips.model.local import distinct_spots
from histoclips.report import pictures
from histoclips.report.case import Case
from histoclips.report.html import PALETTE
from histoclips.report.views import Legend, View, Viewer, dots_view, score_map

_REGIONS, _NUCLEI = 4, 8  # in a gallery
_REGION_DIAMETERS, _NUCLEUS_DIAMETERS = 14, 4.5  # the sides of their pictures
_MOST_VIEWS, _VIEW_BYTES = 6, 800_000
_LEAST_LIMIT = 3.0  # log-odds at which the map's colour is full


@dataclass(frozen=True)
class Picture:
    """A square of a view, or a picture of its own for a crop."""

    caption: str
    view: str | None = None
    box: Box | None = None
    ring: str = ""
    image: str | None = None


@dataclass
class Pictured:
    views: list[View] = field(default_factory=list)
    regions: dict[str, list[Picture]] = field(default_factory=dict)
    nuclei: dict[str, list[Picture]] = field(default_factory=dict)
    sides: list[str] = field(default_factory=list)  # of a region's picture and of a nucleus's


def _titles(data: dict[str, Any]) -> list[str]:
    first, second = data["contrast"]
    if len(data["classes"]) > 2:
        return [f"Most like {second}", f"Most like {first}", "Typical of this tissue"]
    return [
        f"Most suspicious: most like {second}",
        f"Most reassuring: most like {first}",
        "Typical of this tissue",
    ]


def legend_of(data: dict[str, Any]) -> Legend:
    """The same for every tissue of a model, so that their maps can be compared."""
    usual = float(np.median(np.abs(np.concatenate(data["training_scores"]))))
    colours = [PALETTE[data["classes"].index(label) % len(PALETTE)] for label in data["contrast"]]
    return Legend(
        colours if len(set(colours)) == 2 else list(PALETTE[:2]), max(2 * usual, _LEAST_LIMIT)
    )


def _crop_pictures(viewer: Viewer, data: dict[str, Any]) -> Pictured:
    rows, pulls = data["nuclei"]["number"] - 1, data["nuclei"]["pull"]
    order = np.argsort(pulls, kind="stable")
    typical = np.argsort(data["nuclei"]["distance_from_typical"])
    chosen = [
        order[::-1][: min(_NUCLEI, (pulls > 0).sum())],
        order[: min(_NUCLEI, (pulls < 0).sum())],
        typical[:_NUCLEI],
    ]
    shown = np.unique(rows[np.concatenate(chosen)]).tolist()
    thumbnails = pictures.thumbnails([viewer.segmented.nuclei[row] for row in shown])
    images = dict(zip(shown, thumbnails, strict=True))
    galleries = (
        [Picture(f"#{row + 1}", image=images[row]) for row in rows[own].tolist()] for own in chosen
    )
    sheet = viewer.contact_sheet(
        dict(zip(rows.tolist(), pictures.pull_colours(pulls, legend_of(data).colours), strict=True))
    )
    return Pictured([sheet], nuclei=dict(zip(_titles(data), galleries, strict=True)))


def _shown_pictures(viewer: Viewer, ranked: list[int]) -> list[int]:
    """As many as fit in the page, of these and then the others. The first two always do."""
    size = 0
    shown: list[int] = []
    for index in dict.fromkeys([*ranked, *viewer.segmented.overviews]):
        size += len(viewer.overview(index) or b"")
        if len(shown) < 2 or (size <= _VIEW_BYTES and len(shown) < _MOST_VIEWS):
            shown.append(index)
    return shown


def _square(centre: np.ndarray, side: int, view: View) -> Box:
    """Moved inside the picture where it would reach over the edge."""
    left, top = (
        int(np.clip(c - side / 2, 0, max(n - side, 0)))
        for c, n in zip(centre, (view.width, view.height), strict=True)
    )
    return Box(top, left, top + side, left + side)


def _field_pictures(case: Case, viewer: Viewer, data: dict[str, Any]) -> Pictured:
    nuclei, rows = data["nuclei"], data["nuclei"]["number"] - 1
    places, local = case.measured.array(PLACES)[rows], nuclei["local_score"]
    images = places[:, 0].astype(int)
    foci = [region for region in data["regions"] if region["unlike"]]
    ends = [local.argmax(), local.argmin()]
    if data["score"] <= 0 and len(data["classes"]) > 2:
        ends.reverse()
    ranked = [*(focus["image"] for focus in foci[:1]), *images[ends].tolist()]
    left_out = set((data["left_out"] - 1).tolist())
    views = {index: viewer.view(index, left_out) for index in _shown_pictures(viewer, ranked)}
    for index, view in views.items():
        view.foci = [focus["box"] for focus in foci if focus["image"] == index]
        if (own := images == index).any():
            view.map = score_map(places[own, 1:], local[own], view, legend_of(data))
    visible = np.flatnonzero(np.isin(images, list(views)))
    diameters = np.array([viewer.diameter(index) for index in range(images.max() + 1)])[images]

    def gallery(merit: np.ndarray, among: np.ndarray, side: float, count: int) -> list[Picture]:
        order, shown = among[np.argsort(-merit[among], kind="stable")], []
        for k in distinct_spots(places, order, side * diameters, count):
            view = views[images[k]]
            box = _square(places[k, 1:], round(side * diameters[k]), view)
            if side == _REGION_DIAMETERS:
                shown.append(Picture(view.title if len(views) > 1 else "", view.id, box))
            else:
                ring = pictures.svg_path([viewer.segmented.outlines[rows[k]]], 0.5, 60)
                shown.append(Picture(f"#{rows[k] + 1}", view.id, box, ring))
        return shown

    # A nucleus stands for a place only if it is of a fair size, and its neighbours agree with it.
    areas, lean = case.measured.values[rows, 0], np.argsort(np.argsort(local)) / len(local)
    sized = visible[areas[visible] >= np.median(areas[visible])]
    for_regions = (local, -local, -np.abs(local - np.median(local)))
    for_nuclei = (
        (nuclei["pull"], sized[lean[sized] >= 0.7]),
        (-nuclei["pull"], sized[lean[sized] <= 0.3]),
        (-nuclei["distance_from_typical"], visible),
    )
    titles, first = _titles(data), next(iter(views.values()))
    pictured = Pictured(
        list(views.values()),
        {
            title: gallery(merit, visible, _REGION_DIAMETERS, _REGIONS)
            for title, merit in zip(titles, for_regions, strict=True)
        },
        {
            title: gallery(*choice, _NUCLEUS_DIAMETERS, _NUCLEI)
            for title, choice in zip(titles, for_nuclei, strict=True)
        },
        [
            f"{side * first.diameter * (first.units_per_pixel or 1):.0f} {first.unit}"
            for side in (_REGION_DIAMETERS, _NUCLEUS_DIAMETERS)
        ],
    )
    shown = list(chain(*pictured.regions.values(), *pictured.nuclei.values()))
    for index, view in views.items():
        if not view.sharp:
            view.details = viewer.details(
                index, [p.box for p in shown if p.box and p.view == view.id]
            )
    return pictured


def _table_pictures(case: Case, data: dict[str, Any]) -> Pictured:
    places = case.measured.array(PLACES)[data["nuclei"]["number"] - 1]
    placed = ~np.isnan(places).any(axis=1)
    places, local = places[placed], data["nuclei"]["local_score"][placed]
    views = []
    for index, image in enumerate(np.unique(places[:, 0])[:_MOST_VIEWS]):
        own = places[:, 0] == image
        views.append(dots_view(index, places[own, 1:], local[own], legend_of(data)))
    return Pictured(views)


def tissue_pictures(case: Case, data: dict[str, Any]) -> Pictured:
    if case.segmented is None or case.model.scale is None:
        return Pictured() if data["score"] is None else _table_pictures(case, data)
    crops = case.config.input == "nuclei"
    reading = case.model.scale.reading(crops=crops, channel=case.config.segmentation.channel)
    viewer = Viewer(case.segmented, case.model.scale, case.tissue.sources, reading)
    if data["score"] is None:
        return Pictured([viewer.view(index, set()) for index in _shown_pictures(viewer, [])])
    return _crop_pictures(viewer, data) if crops else _field_pictures(case, viewer, data)
