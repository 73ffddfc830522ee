"""Segment one tissue, and export its outlines."""

import shutil
from itertools import groupby
from pathlib import Path
from typing import Any

from PIL import Image

from histoclips import layout
from histoclips.cohort.config import Segmentation
from histoclips.cohort.paths import file_key
from histoclips.cohort.tissues import Source
from histoclips.files import read_json, write_text
from histoclips.imaging.geojson import outlines_document
from histoclips.imaging.learned import session
from histoclips.imaging.scale import Scale
from histoclips.imaging.tissue import TissueSegmenter


def warm() -> None:
    Image.init()
    session()  # the worker holds it to one thread, so it survives a fork


def run(job: dict[str, Any]) -> None:
    scale = Scale(**read_json(layout.at(layout.SCALE)))
    segmenter = TissueSegmenter(Segmentation(**job["settings"]), scale, job["crops"])
    segmented, rings = segmenter.segment([Source.from_json(source) for source in job["sources"]])
    print(
        f"{len(rings)} nuclei from {len(segmented.pictures)} images",
        *segmented.skipped.values(),
        sep="\n",
    )

    folder = layout.at(layout.OUTLINES, **job["where"])
    shutil.rmtree(folder, ignore_errors=True)
    rows = range(0 if job["crops"] else len(rings))
    for image, group in groupby(rows, lambda row: segmented.nuclei[row].image):
        own, name = list(group), file_key(Path(segmented.pictures[image].name).stem)
        document = outlines_document([rings[row] for row in own], [row + 1 for row in own])
        write_text(folder / f"{image + 1}-{name}.geojson", document)
    segmented.save(layout.at(layout.SEGMENTED, **job["where"]))
