"""Write the outlines of a chunk of the tissues, before there is a model to score them."""

from pathlib import Path

from histoclips import layout
from histoclips.nuclei.outline_files import write_outlines
from histoclips.nuclei.segmented import Segmented
from histoclips.steps.jobs import OutlinesJob
from histoclips.steps.store import NucleiStore
from histoclips.steps.workspace import Workspace


def run(job: OutlinesJob, workspace: Workspace, scale: Path) -> None:
    store = NucleiStore.open(workspace.results, scale)
    for planned in job.tissues:
        if workspace.receipts.stands(planned.page):  # even if forced: a page's have scores too
            continue
        segmented = Segmented.load(store.segmented(planned.segmented))
        with workspace.publishing(planned.outlines, replaces=planned.page) as staged:
            folder = staged / layout.OUTLINES.format(place=workspace.place) / planned.tissue.key
            write_outlines(folder, segmented)
