"""The scale estimate against the outlined diameter, and its steadiness on EBHI."""

import argparse
from pathlib import Path

import timing

import numpy as np
from datasets import load_fields, outlined_diameter
from PIL import Image

from histoclips import estimate_nucleus_diameter

ZOOMS = (0.25, 0.5, 1, 1.7)
IMAGES, DRAWS, FACTOR = 8, 20, 1.4


def zoomed(pixels, zoom):
    size = [round(side * zoom) for side in pixels.shape[1::-1]]
    return np.asarray(Image.fromarray(pixels).resize(size, Image.BILINEAR))


def validation(data):
    sets = {}
    for field in load_fields(data, validation=True):
        sets.setdefault("TNBC" if field.source == "tnbc" else field.group, []).append(field)
    for name, fields in sets.items():
        outlined = outlined_diameter([field.labels for field in fields])
        ratios = [
            estimate_nucleus_diameter([zoomed(f.pixels, zoom) for f in fields]) / (outlined * zoom)
            for zoom in ZOOMS
        ]
        met = timing.verdict(all(1 / FACTOR <= ratio <= FACTOR for ratio in ratios))
        print(
            f"{name}, {outlined:.0f} px: estimate over it {np.round(ratios, 2)}, {met}", flush=True
        )


def ebhi(data):
    paths, rng = sorted(data.glob("ebhi_colon/fields/*/*.jpg")), np.random.default_rng(0)
    draws = (rng.choice(paths, IMAGES, replace=False) for _ in range(DRAWS))
    found = [estimate_nucleus_diameter([np.asarray(Image.open(p)) for p in d]) for d in draws]
    met = timing.verdict(min(found) >= 4 and max(found) <= 8)
    print(f"EBHI, {DRAWS} draws of {IMAGES} fields: {min(found):.1f} to {max(found):.1f} px, {met}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    folder = parser.parse_args().data
    ebhi(folder)
    validation(folder)
