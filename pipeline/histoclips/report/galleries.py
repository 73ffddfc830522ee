"""The views and galleries of a tissue's page, for fields, crops or a table."""

from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from histoclips.features.measured import PLACES
from histoclips.report import pictures
from histoclips.report.case import Case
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
from histoclips.report.results import Evidence, RegionScore, TissueResult
from histoclips.report.views import Legend, View, Viewer, dots_view, score_map

_MOST_VIEWS, _VIEW_BYTES = 6, 800_000
_LEAST_LIMIT = 3.0  # log-odds; a weak model's map stays pale


@dataclass
class Pictured:
    views: list[View] = field(default_factory=list)
    regions: dict[str, list[Picture]] = field(default_factory=dict)
    nuclei: dict[str, list[Picture]] = field(default_factory=dict)
    sides: list[str] = field(default_factory=list)  # of a region's picture and of a nucleus's
    numbered: str = ""  # the label that the numbered regions are most like


def _titles(result: TissueResult) -> list[str]:
    assert result.contrast
    first, second = result.contrast
    if len(result.classes) > 2:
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
    return Pictured([sheet], nuclei=dict(zip(_titles(result), galleries, strict=True)))


def _shown_pictures(viewer: Viewer, ranked: list[int]) -> list[int]:
    """As many as fit in the page, of these and then the others. The first two always do."""
    size = 0
    shown: list[int] = []
    for index in dict.fromkeys([*ranked, *viewer.segmented.overviews]):
        size += len(viewer.overview(index) or b"")
        if len(shown) < 2 or (size <= _VIEW_BYTES and len(shown) < _MOST_VIEWS):
            shown.append(index)
    return shown


def _mapped_views(
    viewer: Viewer, places: np.ndarray, foci: list[RegionScore], result: TissueResult
) -> dict[int, View]:
    """By image, the most telling first."""
    evidence = result.evidence
    assert evidence and evidence.nuclei.local_score is not None and result.score is not None
    local, images = evidence.nuclei.local_score, places[:, 0].astype(int)
    ends = [local.argmax(), local.argmin()]
    if result.score <= 0 and len(result.classes) > 2:
        ends.reverse()
    ranked = [*(focus.image for focus in foci[:1]), *images[ends].tolist()]
    left_out = set((evidence.left_out - 1).tolist())
    views = {index: viewer.view(index, left_out) for index in _shown_pictures(viewer, ranked)}
    for index, view in views.items():
        view.foci = [focus.box for focus in foci if focus.image == index]
        if (own := images == index).any():
            view.map = score_map(places[own, 1:], local[own], view, legend_of(result))
    return views


def _field_pictures(
    case: Case, viewer: Viewer, result: TissueResult, evidence: Evidence
) -> Pictured:
    assert result.contrast and evidence.nuclei.local_score is not None
    nuclei, rows = evidence.nuclei, evidence.nuclei.rows
    places, areas = case.measured.array(PLACES)[rows], case.measured.values[rows, 0]
    foci = [region for region in evidence.regions if region.unlike]
    views, images = _mapped_views(viewer, places, foci, result), places[:, 0].astype(int)
    diameters = np.array([viewer.diameter(index) for index in range(images.max() + 1)])[images]
    spots = Spots(places, diameters, views)
    # Of several labels none is the suspicious one, but a focus is what to look at.
    numbered = int(len(result.classes) > 2 and any(focus.score < 0 for focus in foci))
    of_regions = region_galleries(spots, evidence.nuclei.local_score, numbered)
    of_nuclei = nucleus_galleries(spots, nuclei, areas, viewer.segmented.outlines)
    shown = list(chain(*of_regions, *of_nuclei))
    for index, view in views.items():
        if not view.sharp:
            view.details = viewer.details(
                index, [p.box for p in shown if p.box and p.view == view.id]
            )
    first = next(iter(views.values()))
    return Pictured(
        list(views.values()),
        dict(zip(_titles(result), of_regions, strict=True)),
        dict(zip(_titles(result), of_nuclei, strict=True)),
        [
            f"{side * first.diameter * (first.units_per_pixel or 1):.0f} {first.unit}"
            for side in (REGION_DIAMETERS, NUCLEUS_DIAMETERS)
        ],
        result.contrast[1 - numbered],
    )


def _table_pictures(case: Case, result: TissueResult, evidence: Evidence) -> Pictured:
    assert evidence.nuclei.local_score is not None
    places = case.measured.array(PLACES)[evidence.nuclei.rows]
    placed = ~np.isnan(places).any(axis=1)
    places, local = places[placed], evidence.nuclei.local_score[placed]
    views = []
    for index, image in enumerate(np.unique(places[:, 0])[:_MOST_VIEWS]):
        own = places[:, 0] == image
        views.append(dots_view(index, places[own, 1:], local[own], legend_of(result)))
    return Pictured(views)


def tissue_pictures(case: Case, result: TissueResult) -> Pictured:
    evidence = result.evidence
    if case.segmented is None or case.model.scale is None:
        return Pictured() if evidence is None else _table_pictures(case, result, evidence)
    crops = case.config.input == "nuclei"
    reading = case.model.scale.reading(crops=crops, channel=case.config.segmentation.channel)
    viewer = Viewer(case.segmented, case.model.scale, case.tissue.sources, reading)
    if evidence is None:
        return Pictured([viewer.view(index, set()) for index in _shown_pictures(viewer, [])])
    if crops:
        return _crop_pictures(viewer, result, evidence)
    return _field_pictures(case, viewer, result, evidence)
