"""Spoiled fields and hidden foci, from UCSB scan runs that the judging model has not seen.

It uses the folds' models that `cohorts.py DATA OUT ucsb` leaves in OUT.
"""

import argparse
import io
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import runs
import timing

import blemished
import numpy as np
import pandas as pd
import tifffile
from PIL import Image
from skimage.color import hed2rgb, rgb2hed

from histoclips import load_model
from histoclips.calling.local_scores import local_scores
from histoclips.cohort.config import Calls, Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.from_images import measure_images
from histoclips.features.measured import PLACES
from histoclips.features.neighbourhood import describe_surroundings
from histoclips.model.explanation import Explanation
from histoclips.model.file import load_part
from histoclips.nuclei.tissue_segmenter import TissueSegmenter

LABELS = ("benign", "malignant")


def as_bytes(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def jpeg(rgb):
    Image.fromarray(rgb).save(stream := io.BytesIO(), "jpeg", quality=75)
    return np.asarray(Image.open(stream))


def stained(rgb, strength):
    return as_bytes(255 * (rgb / 255) ** strength)


def more_eosin(rgb):
    return as_bytes(rgb * hed2rgb(rgb2hed(rgb) * [0, 0.4, 0]))


MOSAIC_SIDE, FIELD_PIXELS = 8, (896, 768)
SPOILERS = {
    "JPEG 75": jpeg,
    "rotated": np.rot90,
    "exposure 0.6": lambda rgb: as_bytes(rgb * 0.6),
    "exposure 1.1": lambda rgb: as_bytes(rgb * 1.1),
    "warm cast": lambda rgb: as_bytes(rgb * [1, 0.94, 0.85]),
    "cool cast": lambda rgb: as_bytes(rgb * [0.87, 0.96, 1]),
    "stain 1.25": lambda rgb: stained(rgb, 1.25),
    "stain 0.75": lambda rgb: stained(rgb, 0.75),
    "more eosin": more_eosin,
    "pen": lambda rgb: blemished.with_pen(rgb)[0],
    "text": lambda rgb: blemished.with_text(rgb)[0],
    "dust": lambda rgb: blemished.with_dust(rgb)[0],
    "fold": lambda rgb: blemished.with_fold(rgb)[0],
}


class Bench:
    def __init__(self, out):
        results = out / "ucsb/results"
        self.model = load_model(results / "model/model.npz")
        held_out = pd.read_csv(results / "evaluation/predictions.csv")
        held_out = held_out.query("method == 'final' and repeat == 1")
        self.fields = held_out.merge(pd.read_csv(out / "ucsb/samples.csv")[["tissue", "path"]])
        files = results.glob("work/held_out/*-models/fold*.npz")
        self.callers = {int(file.stem.removeprefix("fold")): load_part(file)[0] for file in files}
        self.measured = runs.measured_tissues(results)

    def assess(self, paths, fold):
        scale = self.model.scale
        segmenter = TissueSegmenter(Segmentation(), scale, False, describe=describe_surroundings)
        segmented = segmenter.segment([Source(Path(path)) for path in paths])
        measured = measure_images(segmented, scale, ["morphometry", "neighbourhood"])
        return measured, self.callers[fold].assess(measured, Calls())


def spoiled(bench, per_label):
    called = bench.fields[bench.fields["call"].isin(LABELS)]
    outcomes, flags = defaultdict(Counter), defaultdict(Counter)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "field.tif")
        for field in called.groupby("label").sample(per_label, random_state=0).itertuples():
            for name, spoil in SPOILERS.items():
                tifffile.imwrite(path, spoil(tifffile.imread(field.path)))
                found = bench.assess([path], field.fold)[1]
                changed = "reversed" if found.call in LABELS else "withheld"
                outcomes[name]["kept" if found.call == field.call else changed] += 1
                flags[name].update(flag.code for flag in found.flags if flag.withholds_call)
    for name, outcome in outcomes.items():
        print(f"{name:14} {dict(outcome)} {dict(flags[name]) or ''}")
    total = sum(outcomes.values(), Counter())
    met = timing.verdict(not total["reversed"] and total["kept"] >= 0.9 * total.total())
    print(f"all: {dict(total)}, {met}", flush=True)


def hottest_image(bench, fold, measured, found):
    pulls = Explanation.of(bench.model, bench.callers[fold], found, None).pulls
    places = found.nuclei.places(measured)
    return places[local_scores(places, pulls).argmax(), 0]


def foci(bench):
    """Each malignant field among 3 to 5 benign ones of its fold; and those benign ones alone."""
    rng, missed, hottest, clean = np.random.default_rng(0), [], [], []
    for fold, fields in bench.fields.groupby("fold"):
        benign, malignant = (fields["path"][fields["label"] == k].to_numpy() for k in LABELS)
        for focus in malignant if len(benign) >= 3 else []:
            others = rng.choice(benign, rng.integers(3, min(len(benign), 5) + 1), replace=False)
            measured, mixed = bench.assess([focus, *others], fold)
            missed.append(mixed.call == "benign")
            hottest.append(hottest_image(bench, fold, measured, mixed.prediction) == 0)
            clean.append(bench.assess(others, fold)[1].call == "benign")
    for name, values, met in (
        ("with a focus, called benign", missed, np.mean(missed) <= 0.1),
        ("with a focus, hottest there", hottest, np.mean(hottest) >= 0.9),
        ("without one, called benign", clean, np.mean(clean) >= 0.85),
    ):
        print(f"{name}: {sum(values)} of {len(values)}, {timing.verdict(met)}")


def mosaic(rng, fields, focus):
    """The measured nuclei of fields laid out as one slide, and sampled as a slide's are."""
    first, laid = rng.integers(0, MOSAIC_SIDE - focus + 1, 2), []
    for cell in map(np.array, np.ndindex(MOSAIC_SIDE, MOSAIC_SIDE)):
        inside = ((first <= cell) & (cell < first + focus)).all()
        pool = fields[LABELS[int(inside)]]
        field = pool[rng.integers(len(pool))]
        places = field.array(PLACES) + np.r_[0, cell * FIELD_PIXELS]
        laid.append((field.values, field.array("neighbourhood"), places))
    values, around, places = map(np.vstack, zip(*laid, strict=True))
    kept = rng.permutation(len(values))[: Segmentation().max_nuclei]
    arrays = {"neighbourhood": around[kept], PLACES: places[kept]}
    return replace(fields["benign"][0], values=values[kept], arrays=arrays, found=len(values))


def slides(bench):
    """Mosaics of benign fields, with a square of malignant ones in them."""
    rng, calls = np.random.default_rng(0), defaultdict(list)
    for fold, rows in bench.fields.groupby("fold"):
        fields = {
            label: [bench.measured[name] for name in rows["tissue"][rows["label"] == label]]
            for label in LABELS
        }
        for focus in [0, 1, 2] * 6 if len(fields["benign"]) >= 3 and fields["malignant"] else []:
            calls[focus].append(
                bench.callers[fold].assess(mosaic(rng, fields, focus), Calls()).call
            )
    for focus, own in calls.items():
        print(f"{focus**2} malignant fields: {own.count('benign')} of {len(own)} called benign")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the scratch folder of cohorts.py")
    parser.add_argument("parts", nargs="*", default=["spoiled", "foci", "slides"])
    parser.add_argument("--fields", type=int, default=8, help="of each label, to spoil")
    arguments = parser.parse_args()
    if "spoiled" in arguments.parts:
        spoiled(Bench(arguments.out), arguments.fields)
    if "foci" in arguments.parts:
        foci(Bench(arguments.out))
    if "slides" in arguments.parts:
        slides(Bench(arguments.out))
