"""Make a frozen model that of this results folder."""

from pathlib import Path

from histoclips.files import write_bytes, write_json
from histoclips.steps.jobs import AdoptJob
from histoclips.steps.workspace import Workspace


def run(job: AdoptJob, workspace: Workspace, model: Path, scale: Path | None) -> None:
    write_bytes(model, (workspace.results / job.model).read_bytes())
    if scale:
        write_json(scale, job.scale)
