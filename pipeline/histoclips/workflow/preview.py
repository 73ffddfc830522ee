"""Segmenting a few tissues at once, to look at before a long run."""

from pathlib import Path

from histoclips import layout
from histoclips.cohort.config import Config
from histoclips.errors import InputError, Problems
from histoclips.files import write_text
from histoclips.imaging.scale import survey_scale
from histoclips.imaging.tissue import TissueSegmenter
from histoclips.report.html import render
from histoclips.report.pictures import tissue_views
from histoclips.workflow.input_kind import probe_sources
from histoclips.workflow.planner import SCALE_PROBES
from histoclips.workflow.request import training_request

_CROPS, _NUCLEI = 50, 1500


def write_preview(config: Config, count: int) -> Path:
    """Problems with labels or splits do not stand in the way of a look at the images."""
    problems = Problems()
    cohort = training_request(config, problems).training
    if cohort is None or config.input == "auto" or not any(t.sources for t in cohort.tissues):
        raise InputError(*problems)
    if config.input == "table":
        raise InputError(f"{cohort.origin} lists tables, so there is no segmentation to preview.")
    crops = config.input == "nuclei"
    scale = survey_scale(probe_sources(cohort, SCALE_PROBES), config.segmentation, crops=crops)
    settings = config.segmentation.model_copy(update={"max_nuclei": _NUCLEI})
    tissues, shown = [tissue for tissue in cohort.tissues if tissue.sources], []
    for index in sorted({k * len(tissues) // count for k in range(count)}):
        sources = tissues[index].sources[: _CROPS if crops else 1]
        segmented, _ = TissueSegmenter(settings, scale, crops).segment(sources)
        views = tissue_views(segmented, dict.fromkeys(range(len(segmented.nuclei)), "#ffe600"))
        shown.append({"tissue": tissues[index], "segmented": segmented, "views": views})
    path = config.results / layout.PREVIEW
    write_text(path, render("preview.html", shown=shown, scale=scale, synthetic=config.synthetic))
    return path
