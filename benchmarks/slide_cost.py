"""Time and memory to search the whole of a slide, per square centimetre of tissue.

The slide is a JPEG-tiled pyramid that is filled with OCELOT's fields, resampled to 20x or 40x.
"""

import argparse
import json
import tempfile
import time
from pathlib import Path

import timing

import numpy as np
import tifffile
from PIL import Image

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.from_images import measure_images
from histoclips.features.neighbourhood import describe_surroundings
from histoclips.nuclei.survey import survey_scale
from histoclips.nuclei.tissue_segmenter import TissueSegmenter

PIXEL_SIZES = {"20x": 0.5, "40x": 0.25}
SAMPLE = 150_000  # nuclei kept for each square centimetre; enough for every tile to be searched
FIELD_MICRONS = 200  # the side of one of OCELOT's small fields


def write_slide(path, data, size, millimetres):
    side, count = round(FIELD_MICRONS / size), round(1000 * millimetres / FIELD_MICRONS)
    fields = [Image.open(p).resize((side, side)) for p in sorted(data.glob("ocelot/fields/*.jpg"))]
    picks = np.random.default_rng(0).integers(len(fields), size=count**2)
    layout = {"dtype": np.uint8, "compression": "jpeg", "resolutionunit": "centimeter"}
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for step, place in ((1, {"subifds": 1}), (5, {"subfiletype": 1})):
            file.write(
                (np.asarray(fields[k].reduce(step)) for k in picks),
                shape=(count * side // step, count * side // step, 3),
                tile=(side // step,) * 2,
                resolution=(10_000 / size / step,) * 2,
                **layout,
                **place,
            )


def process(path, cap):
    sources, settings = [Source(Path(path))], Segmentation(max_nuclei=cap)
    scale = survey_scale(sources, settings, crops=False)
    started = time.process_time()
    segmented = TissueSegmenter(settings, scale, False, describe=describe_surroundings).segment(
        sources
    )
    measured = measure_images(segmented, scale, ["morphometry", "neighbourhood"])
    assert segmented.pictures[0].searched_share == 1
    print(json.dumps([time.process_time() - started, measured.found]))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ocelot/")
    parser.add_argument("--millimetres", type=float, default=4, help="the side of the tissue")
    arguments = parser.parse_args()
    area = (arguments.millimetres / 10) ** 2
    for name, size in PIXEL_SIZES.items():
        with tempfile.TemporaryDirectory() as scratch:
            write_slide(slide := f"{scratch}/a.tif", arguments.data, size, arguments.millimetres)
            code = f"import slide_cost; slide_cost.process({slide!r}, {round(SAMPLE * area)})"
            (seconds, found), peak = timing.in_own_process(code)
        print(f"{name}: {seconds / area:.0f} s and {found / area:,.0f} nuclei a cm², {peak:.0f} MB")
