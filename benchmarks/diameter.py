"""The scale estimate against the outlined diameter, and its steadiness on EBHI."""

import argparse
from collections import defaultdict
from pathlib import Path

import timing

import numpy as np
from datasets import load_fields, outlined_diameter
from pale_nuclei import with_nucleoli
from PIL import Image

from histoclips import estimate_nucleus_diameter

ZOOMS = (0.25, 0.5, 1, 1.7)
CROP, CROP_ZOOMS = (250, 450), (0.5, 0.7, 1, 1.3, 1.7)
IMAGES, DRAWS, FACTOR = 8, 20, 1.4


def zoomed(pixels, zoom):
    size = [round(side * zoom) for side in pixels.shape[1::-1]]
    return np.asarray(Image.fromarray(pixels).resize(size, Image.BILINEAR))


def cropped(pixels):
    top, left = (max(0, (side - own) // 2) for side, own in zip(pixels.shape, CROP, strict=False))
    return pixels[top : top + CROP[0], left : left + CROP[1]]


def ratio(images, outlined):
    """NaN where the estimate stops and says why."""
    try:
        return estimate_nucleus_diameter(images) / outlined
    except ValueError:
        return np.nan


def validation(data):
    sets, rng, outcomes = {}, np.random.default_rng(0), defaultdict(list)
    for field in load_fields(data, validation=True):
        sets.setdefault("TNBC" if field.source == "tnbc" else field.group, []).append(field)
    for name, fields in sets.items():
        outlined = outlined_diameter([field.labels for field in fields])
        kinds = {"fields": (fields, np.asarray, ZOOMS), "crops": (fields, cropped, CROP_ZOOMS)}
        if not fields[0].fluorescent:
            kinds["nucleoli"] = ([with_nucleoli(f, rng) for f in fields], cropped, CROP_ZOOMS)
        for kind, (own, cut, zooms) in kinds.items():
            ratios = [ratio([cut(zoomed(f.pixels, z)) for f in own], outlined * z) for z in zooms]
            outcomes[kind] += ratios
            print(f"{name}, {outlined:.0f} px, {kind}: {np.round(ratios, 2)}", flush=True)
    for kind, ratios in outcomes.items():
        stopped, wrong = np.isnan(ratios).sum(), (np.abs(np.log(ratios)) > np.log(FACTOR)).sum()
        print(
            f"{kind}: {np.nanmin(ratios):.2f} to {np.nanmax(ratios):.2f} times the outlined width; "
            f"of {len(ratios)}, {stopped} stopped and {wrong} wrong, {timing.verdict(not wrong)}"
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
