"""Draw the pages and outlines of a chunk of the tissues, from their stored calls."""

from pathlib import Path

from histoclips import layout
from histoclips.files import to_json, write_text
from histoclips.nuclei.outline_files import write_outlines
from histoclips.report.annotations import write_annotations
from histoclips.report.case import Case
from histoclips.report.nucleus_table import nucleus_table
from histoclips.report.results import TissueResult
from histoclips.report.stored_result import StoredResult
from histoclips.report.tissue_page import tissue_page
from histoclips.steps.cases import Cases
from histoclips.steps.jobs import ReportJob
from histoclips.steps.workspace import Workspace


def _draw(case: Case, result: TissueResult, results: Path, place: str) -> None:
    key = case.tissue.key
    page = results / layout.PAGE.format(place=place, key=key, suffix="html")
    write_text(page, tissue_page(case, result))
    write_text(page.with_suffix(".json"), to_json(result.figures()))
    if case.segmented:
        scores = result.evidence.nuclei if result.evidence else None
        table = nucleus_table(case.measured, case.caller.space, scores)
        write_outlines(results / layout.OUTLINES.format(place=place) / key, case.segmented, table)
        folder = results / layout.SUSPICIOUS.format(place=place) / key
        write_annotations(folder, result, case.segmented.pictures)


def run(
    job: ReportJob, workspace: Workspace, model: Path, splits: Path | None, fold_models: list[Path]
) -> None:
    cases, place = (
        Cases(job.settings, workspace.results, model, splits, fold_models),
        workspace.place,
    )
    for planned in job.tissues:
        case, key = cases.load(planned), planned.tissue.key
        stored = workspace.results / layout.CALL.format(place=place, key=key)
        result = StoredResult.load(stored, evidence=True).result
        with workspace.publishing(planned.page, replaces=planned.outlines) as staged:
            _draw(case, result, staged, place)
            if case.segmented:
                planned.confirm_inputs()  # the page's close views are read from the images
        print(f"reported {key}")
