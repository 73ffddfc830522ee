"""Spoiled fields and hidden foci, from UCSB scan runs that the judging model has not seen.

It uses the folds' models that `cohorts.py DATA OUT ucsb` leaves in OUT.
"""

import argparse
import io
import tempfile
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise, product
from pathlib import Path

import runs
import timing

import blemished
import numpy as np
import pandas as pd
import spoilt
import tifffile
from PIL import Image
from scipy import ndimage
from skimage.color import hed2rgb, rgb2hed

from histoclips import load_model
from histoclips.cohort.config import Calls, Segmentation
from histoclips.cohort.tissues import Source
from histoclips.features.census import VALUES, of_all
from histoclips.features.from_images import measure_images, tissue_segmenter
from histoclips.features.measured import PLACES
from histoclips.model.file import load_part
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.scoring.suspicious import local_heights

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


def blurred_corner(rgb):
    spoilt = rgb.copy()
    spoilt[:400, :450] = ndimage.gaussian_filter(rgb, (3, 3, 0))[:400, :450]
    return spoilt


MOSAIC_SIDE, FIELD_PIXELS = 8, (896, 768)
SLIDES_OF_A_FOLD = 6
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
    "blurred corner": blurred_corner,
    "dust": lambda rgb: blemished.with_dust(rgb)[0],
    "fold": lambda rgb: blemished.with_fold(rgb)[0],
}


class Bench:
    def __init__(self, out):
        results = out / "ucsb/results"
        self.model = load_model(results / "model/model.npz")
        held_out = pd.read_csv(results / "evaluation/predictions.csv")
        held_out = held_out.query("method == 'final' and repeat == 1")
        sheet = pd.read_csv(out / "ucsb/samples.csv")
        self.fields = held_out.merge(sheet[["tissue", "path", "scan_run"]])
        files = results.glob("work/held_out/*-models/fold*.npz")
        self.callers = {int(file.stem.removeprefix("fold")): load_part(file)[0] for file in files}
        self.measured = runs.measured_tissues(results)

    def assess(self, paths, fold):
        scale = self.model.scale
        segmenter = tissue_segmenter(Segmentation(), scale, crops=False)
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


def added_parts(bench):
    """Benign fields of a scan run, with a spoilt malignant one, or with crumbs and dust."""
    rng, benign = np.random.default_rng(0), defaultdict(list)
    right = bench.fields[bench.fields["call"] == bench.fields["label"]]
    for _, fields in right.groupby("scan_run"):
        mild, worse = (fields["path"][fields["label"] == label].tolist() for label in LABELS)
        if len(mild) < 2:
            continue
        clear, trials = list(map(tifffile.imread, mild)), []
        for (own, other), count in product(pairwise([*clear, clear[0]]), (3, 20)):
            parts = [own, *spoilt.crumbs(other, rng, count), *spoilt.dust(rng, 20)]
            trials.append((f"dust and {count} crumbs", parts, "piece"))
        for name, spoil in spoilt.SPOILERS.items() if worse else ():
            parts = clear[:2] + spoil(tifffile.imread(rng.choice(worse)), rng)
            trials.append((f"{name} carcinoma", parts, rng.choice(["piece", "image", "scene"])))
        for name, parts, attached_as in trials:
            with tempfile.TemporaryDirectory() as scratch:
                paths = spoilt.write_tissue(Path(scratch, "t"), parts, attached_as)
                benign[name].append(bench.assess(paths, fields["fold"].iloc[0])[1].call == "benign")
    for name, own in benign.items():
        print(f"with {name}: {sum(own)} of {len(own)} called benign", flush=True)


def hottest(found):
    """The image, x and y of the map's highest value."""
    return found.scan.census.places[np.nanargmax(local_heights(found.scan))]


def foci(bench):
    """Each malignant field among 3 to 5 benign ones of its fold; and those benign ones alone."""
    rng, missed, right, clean = np.random.default_rng(0), [], [], []
    for fold, fields in bench.fields.groupby("fold"):
        benign, malignant = (fields["path"][fields["label"] == k].to_numpy() for k in LABELS)
        for focus in malignant if len(benign) >= 3 else []:
            others = rng.choice(benign, rng.integers(3, min(len(benign), 5) + 1), replace=False)
            mixed = bench.assess([focus, *others], fold)[1]
            missed.append(mixed.call == "benign")
            right.append(hottest(mixed)[0] == 0)
            clean.append(bench.assess(others, fold)[1].call == "benign")
    for name, values, met in (
        ("with a focus, called benign", missed, np.mean(missed) <= 0.1),
        ("with a focus, hottest there", right, np.mean(right) >= 0.9),
        ("without one, called benign", clean, np.mean(clean) >= 0.85),
    ):
        print(f"{name}: {sum(values)} of {len(values)}, {timing.verdict(met)}")


def nuclei_of(field, corner):
    """Features, neighbourhood features and places."""
    return field.values, field.array("neighbourhood"), field.array(PLACES) + np.r_[0, corner]


def mosaic(rng, fields, focus=0, *, seams=False, nuclei=None):
    """The measured nuclei of benign fields laid out as one slide, with a square of malignant ones.

    With `seams` that square lies anywhere, and not in the place of whole fields. With `nuclei` it
    is a disc of that many, or None is returned if the field has fewer.
    """

    def laid(label, cells, corner):
        own = (fields[label][k] for k in rng.integers(len(fields[label]), size=cells**2))
        corners = corner + np.array(list(np.ndindex(cells, cells))) * FIELD_PIXELS
        return list(map(np.vstack, zip(*map(nuclei_of, own, corners), strict=True)))

    parts = laid("benign", MOSAIC_SIDE, 0)
    if focus:
        first = rng.uniform(0, MOSAIC_SIDE - focus + (not seams), 2)
        corner = (first if seams else np.floor(first)) * FIELD_PIXELS
        worse, half = laid("malignant", focus, corner), focus * np.array(FIELD_PIXELS) / 2
        offsets = [each[2][:, 1:] - corner - half for each in (parts, worse)]
        reach = [np.abs(offset / half).max(axis=1) for offset in offsets]
        if nuclei:
            if nuclei > len(worse[0]):
                return None
            radius = np.sort(np.hypot(*offsets[1].T))[nuclei - 1]
            reach = [np.hypot(*offset.T) / radius for offset in offsets]
        parts = [
            np.vstack([a[reach[0] > 1], b[reach[1] <= 1]])
            for a, b in zip(parts, worse, strict=True)
        ]
    everything = dict(zip((VALUES, "neighbourhood", PLACES), parts, strict=True))
    kept = rng.permutation(len(parts[0]))[: Segmentation().max_nuclei]
    arrays = {name: array[kept] for name, array in everything.items()}
    arrays |= {of_all(name): array for name, array in everything.items()}
    own = {"values": arrays.pop(VALUES), "arrays": arrays, "found": len(parts[0])}
    return replace(fields["benign"][0], **own, stored=[], path=None)


def folds_with_both(bench):
    for fold, rows in bench.fields.groupby("fold"):
        own = {label: rows[rows["label"] == label] for label in LABELS}
        if len(own["benign"]) >= 3 and len(own["malignant"]):
            yield fold, own


def slides(bench):
    """Mosaics of 64 benign fields with foci of every size, beside the detection limit as stated."""
    kinds = {"clear": {}, "one field": {"focus": 1}, "four fields": {"focus": 2}}
    kinds["one field, across seams"] = {"focus": 1, "seams": True}
    kinds |= {size: {"focus": 1, "seams": True, "nuclei": size} for size in (25, 50, 100, 200, 400)}
    rng, calls, found, stated = np.random.default_rng(0), *(defaultdict(list) for _ in range(3))
    for fold, rows in folds_with_both(bench):
        caller = bench.callers[fold]
        fields = {label: [bench.measured[n] for n in own["tissue"]] for label, own in rows.items()}
        for kind in [*kinds] * SLIDES_OF_A_FOLD:
            if (slide := mosaic(rng, fields, **kinds[kind])) is not None:
                judged = caller.assess(slide, Calls())
                calls[kind].append(judged.call)
                found[kind].append(judged.scan.suspected().any())
                curve = caller.search.detection_curve(judged.scan.thresholds[0])
                stated[kind] += [limit.rate for limit in curve if limit.nuclei == kind]
    for kind, own in calls.items():
        claim = f", stated {np.mean(stated[kind]):.0%}" if stated[kind] else ""
        said = (
            f"{own.count('benign')} of {len(own)} called benign, {own.count('malignant')} malignant"
        )
        print(f"{kind}: {said}; a focus found in {np.mean(found[kind]):.0%}{claim}", flush=True)


def tile_seams(bench):
    """Slides of 16 fields, from their pixels. The focus lies where four tiles meet."""
    rng, (width, height), calls = np.random.default_rng(0), FIELD_PIXELS, defaultdict(list)
    scale = bench.model.scale
    corner = segmenter_class(scale.segmenter).tile_geometry(scale.nucleus_diameter)[0]
    focus = np.s_[
        corner - height // 2 : corner + height // 2, corner - width // 2 : corner + width // 2
    ]
    with tempfile.TemporaryDirectory() as scratch:
        for fold, rows in [*folds_with_both(bench)] * 2:
            picks = rng.choice(rows["benign"]["path"], (4, 4))
            rgb = np.vstack([np.hstack(list(map(tifffile.imread, row))) for row in picks])
            for kind in ("clear", "focus"):
                if kind == "focus":
                    rgb[focus] = tifffile.imread(rng.choice(rows["malignant"]["path"]))
                tifffile.imwrite(path := Path(scratch, "slide.tif"), rgb, tile=(256, 256))
                calls[kind].append(bench.assess([path], fold)[1].call)
    for kind, own in calls.items():
        print(f"16 fields as pixels, {kind}: {own.count('benign')} of {len(own)} called benign")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the scratch folder of cohorts.py")
    parser.add_argument("parts", nargs="*", default=["spoiled", "added", "foci", "slides", "seams"])
    parser.add_argument("--fields", type=int, default=8, help="of each label, to spoil")
    arguments = parser.parse_args()
    if "spoiled" in arguments.parts:
        spoiled(Bench(arguments.out), arguments.fields)
    if "added" in arguments.parts:
        added_parts(Bench(arguments.out))
    if "foci" in arguments.parts:
        foci(Bench(arguments.out))
    if "slides" in arguments.parts:
        slides(Bench(arguments.out))
    if "seams" in arguments.parts:
        tile_seams(Bench(arguments.out))
