"""Write the outlines of a share of the tissues, before there is a model to score them."""

from pathlib import Path

from histoclips.nuclei.outline_files import write_outlines
from histoclips.nuclei.segmented import Segmented
from histoclips.steps.jobs import OutlinesJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import Workspace


def run(job: OutlinesJob, workspace: Workspace, scale: Path) -> None:
    store = NucleiStore.open(workspace.results, scale)
    for planned in job.tissues:
        folder = planned.outline_folder(job.place)
        segmented = Segmented.load(store.segmented(planned.segmented))
        workspace.confirm_run()
        write_outlines(workspace.results / folder, segmented)
        workspace.records.write(planned.outlines, [folder])
