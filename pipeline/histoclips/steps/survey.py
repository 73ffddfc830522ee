"""Decide what the cohort's images are, and their scale."""

from pathlib import Path

from histoclips.files import write_json
from histoclips.nuclei.survey import survey_scale
from histoclips.steps.jobs import SurveyJob
from histoclips.steps.workspace import Workspace


def run(job: SurveyJob, workspace: Workspace, scale: Path, basis: Path) -> None:
    decided = survey_scale(job.sources, job.settings, crops=job.crops)
    for file in job.inputs:
        file.confirm()
    print(decided.describe())
    write_json(scale, decided)
    write_json(basis, job.basis)
