"""A tissue's report page."""

from histoclips.report import pictures
from histoclips.report.case import Case
from histoclips.report.galleries import legend_of, map_legend, tissue_pictures
from histoclips.report.html import render
from histoclips.report.patient_page import patient_key
from histoclips.report.results import TissueResult
from histoclips.report.verdict import SHOWN_PLACES, Verdict


def tissue_page(case: Case, result: TissueResult) -> str:
    colours, map_colours, feature_pictures = None, None, {}
    if result.evidence and result.score is not None:
        colours, map_colours = legend_of(result).colours, map_legend(result).colours
        for feature in result.evidence.drivers.features:
            if (plane := case.caller.space.picture(feature.index)) is not None:
                feature_pictures[feature.name] = pictures.feature_picture(plane)
    images = case.segmented.pictures if case.segmented else []
    return render(
        "tissue.html",
        **result.figures(),
        pictured=tissue_pictures(case, result),
        verdict=Verdict.of(result),
        shown_places=SHOWN_PLACES,
        patient_key=patient_key(result.columns.get("patient", "")),
        colours=colours,
        map_colours=map_colours,
        feature_pictures=feature_pictures,
        images=len(images),
        on_border=sum(picture.on_border for picture in images),
    )
