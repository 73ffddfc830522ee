"""Measure one tissue."""

from typing import Any

import numpy as np

from histoclips import layout
from histoclips.cohort.config import Table
from histoclips.cohort.tissues import Source
from histoclips.features.chromatin import Chromatin
from histoclips.features.morphometry import morphometry
from histoclips.features.tissue import measure_images, measure_tables
from histoclips.files import read_json
from histoclips.imaging.nuclei import Nucleus
from histoclips.imaging.scale import Scale
from histoclips.imaging.segmented import Segmented


def warm() -> None:
    nucleus = Nucleus(np.zeros((3, 3, 3), np.uint8), np.ones((3, 3), bool))
    morphometry(Chromatin.of([nucleus]), np.ones(1), np.ones(1))


def run(job: dict[str, Any]) -> None:
    if "table" in job:
        sources, canvases = [Source.from_json(source) for source in job["sources"]], None
        measured = measure_tables(sources, job["name"], Table(**job["table"]), *job["cap_and_seed"])
    else:
        segmented = Segmented.load(layout.at(layout.SEGMENTED, **job["where"]))
        scale = Scale(**read_json(layout.at(layout.SCALE)))
        measured, canvases = measure_images(segmented, scale, with_canvases=job["canvases"])
    measured.skipped |= job["missing"]
    measured.save(layout.at(layout.MEASURED, **job["where"]), canvases)
