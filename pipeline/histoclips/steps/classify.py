"""Make the calls of a chunk of the tissues, and store them with their evidence."""

from pathlib import Path

from histoclips import layout
from histoclips.report.stored_result import StoredResult
from histoclips.report.tissue_data import classify
from histoclips.steps.cases import Cases
from histoclips.steps.jobs import ReportJob
from histoclips.steps.workspace import Workspace


def run(
    job: ReportJob, workspace: Workspace, model: Path, splits: Path | None, fold_models: list[Path]
) -> None:
    cases = Cases(job.settings, workspace.results, model, splits, fold_models)
    for planned in job.tissues:
        result, key = classify(cases.load(planned)), planned.tissue.key
        names = map(cases.store.file_name, (planned.segmented, planned.measured))
        with workspace.publishing(planned.call) as staged:
            file = staged / layout.CALL.format(place=workspace.place, key=key)
            StoredResult(result, *names).save(file)
        print(f"classified {key}")
