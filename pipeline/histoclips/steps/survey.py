"""Decide the cohort's scale, or take it from a frozen model."""

from dataclasses import asdict
from typing import Any

from histoclips import layout
from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.files import write_json
from histoclips.imaging.scale import survey_scale


def run(job: dict[str, Any]) -> None:
    scale = job.get("frozen")
    if scale is None:
        probes = [Source.from_json(probe) for probe in job["probes"]]
        scale = asdict(survey_scale(probes, Segmentation(**job["settings"]), crops=job["crops"]))
    print(scale)
    write_json(layout.at(layout.SCALE), scale)
