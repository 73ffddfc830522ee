"""Segmenting a few tissues at once, to look at before a long run."""

from pathlib import Path

from histoclips import layout
from histoclips.cohort.config import Config
from histoclips.errors import InputError, Problems
from histoclips.files import write_text
from histoclips.nuclei.survey import survey_scale
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.report.html import render
from histoclips.report.pictures import OUTLINE
from histoclips.report.views import Viewer
from histoclips.workflow.request import training_request

_CROPS, _NUCLEI = 50, 3000


def write_preview(config: Config, count: int) -> Path:
    """Problems with labels or splits do not stand in the way of a look at the images."""
    problems = Problems()
    cohort = training_request(config, problems).training
    if cohort is None or config.input == "auto" or not any(t.sources for t in cohort.tissues):
        raise InputError(*problems)
    if config.input == "table":
        raise InputError(f"{cohort.origin} lists tables, so there is no segmentation to preview.")
    crops = config.input == "nuclei"
    scale = survey_scale(cohort.spread_sources(), config.segmentation, crops=crops)
    settings = config.segmentation.model_copy(update={"max_nuclei": _NUCLEI})
    tissues, shown = [tissue for tissue in cohort.tissues if tissue.sources], []
    for index in sorted({k * len(tissues) // count for k in range(count)}):
        sources = tissues[index].sources[: _CROPS if crops else 1]
        segmented = TissueSegmenter(settings, scale, crops).segment(sources)
        viewer = Viewer(
            segmented, scale, sources, scale.reading(crops=crops, channel=settings.channel)
        )
        view = viewer.view(0, set()) if segmented.overviews else None
        if crops and segmented.nuclei:
            view = viewer.contact_sheet(dict.fromkeys(range(len(segmented.nuclei)), OUTLINE))
        if view:
            view.id = f"view{index}"
        shown.append({"tissue": tissues[index], "segmented": segmented, "view": view})
    path = config.results / layout.PREVIEW
    write_text(path, render("preview.html", shown=shown, scale=scale, synthetic=config.synthetic))
    return path
