"""Decide what the cohort's images are, and their scale."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.files import write_json
from histoclips.nuclei.survey import survey_scale


def run(job: dict[str, Any], scale: Path) -> None:
    sources = [Source.from_json(source) for source in job["sources"]]
    decided = survey_scale(sources, Segmentation(**job["settings"]), crops=job["crops"])
    print(decided.describe())
    write_json(scale, asdict(decided))
