"""AJI, PQ, nuclei found whole and speed on the validation images, beside other segmenters.

InstanSeg was trained on these NuInsSeg and TNBC images; our network was not.
"""

import argparse
from collections import defaultdict
from functools import partial
from pathlib import Path

import timing

import numpy as np
import tifffile
from datasets import load_fields
from PIL import Image
from skimage.measure import regionprops
from skimage.transform import resize

from histoclips import segment_nuclei

SPEED_TARGET, WHOLE_TARGET = 25, 0.7
METHODS = ("learned", "unet-3", "watershed")
MICRONS_PER_PIXEL = 0.25  # of NuInsSeg and TNBC
WIDTHS = {"under 4 µm": 4, "4 to 8 µm": 8, "8 to 12 µm": 12, "over 12 µm": np.inf}
LONG = 3  # times its width


def overlaps(truth, found):
    shape = int(truth.max()) + 1, int(found.max()) + 1
    pairs = truth.ravel().astype(int) * shape[1] + found.ravel()
    return np.bincount(pairs, minlength=shape[0] * shape[1]).reshape(shape).astype(float)


def found_whole(truth, found):
    """For each outlined nucleus, its kinds and whether one object overlaps it by over a half."""
    overlap = overlaps(truth, found)
    union = overlap.sum(1)[:, None] + overlap.sum(0) - overlap
    whole = (overlap > union / 2)[:, 1:].any(axis=1)
    for nucleus in regionprops(truth):
        width = nucleus.equivalent_diameter_area * MICRONS_PER_PIXEL
        yield next(name for name, most in WIDTHS.items() if width <= most), whole[nucleus.label]
        if nucleus.axis_major_length > LONG * nucleus.axis_minor_length:
            yield "long", whole[nucleus.label]


def aji_and_pq(truth, found):
    """AJI after Kumar et al. (2017), and panoptic quality after Kirillov et al. (2019)."""
    overlap = overlaps(truth, found)
    true_areas, found_areas = overlap.sum(1)[1:], overlap.sum(0)[1:]
    overlap = overlap[1:, 1:][true_areas > 0][:, found_areas > 0]
    true_areas, found_areas = true_areas[true_areas > 0], found_areas[found_areas > 0]
    if not overlap.any():
        return 0.0, 0.0
    union = true_areas[:, None] + found_areas - overlap
    jaccard = overlap / union
    rows, best = np.arange(len(overlap)), jaccard.argmax(axis=1)
    matched = overlap[rows, best] > 0
    total = np.where(matched, union[rows, best], true_areas).sum()
    aji = overlap[rows, best].sum() / (total + np.delete(found_areas, best[matched]).sum())
    return aji, 2 * jaccard[jaccard > 0.5].sum() / sum(overlap.shape)


def instanseg(weights):
    import torch

    torch.set_num_threads(1)
    network = torch.jit.load(weights).eval()

    def segment(rgb, microns_per_pixel=0.25):
        size = [round(side * microns_per_pixel / 0.5) for side in rgb.shape[1::-1]]
        small = np.asarray(Image.fromarray(rgb).resize(size, Image.BILINEAR), np.float32)
        low, high = np.percentile(small, (0.1, 99.9), axis=(0, 1)).astype(np.float32)
        with torch.inference_mode():
            planes = torch.from_numpy((small - low) / (high - low)).permute(2, 0, 1)[None]
            labels = network(planes)[0, 0].numpy().astype(int)
        return resize(labels, rgb.shape[:2], order=0, preserve_range=True)

    return segment


def validation_sets(data):
    names = {"human_liver": "human liver", "fluorescence": "fluorescence"}
    others = {"nuinsseg": "four other organs", "tnbc": "TNBC", "dsb2018": "DSB colour"}
    sets = {}
    for field in load_fields(data, validation=True):
        sets.setdefault(names.get(field.group, others[field.source]), []).append(field)
    return sets


def accuracy(data, peer):
    by_size = defaultdict(lambda: defaultdict(list))
    for name, fields in validation_sets(data).items():
        methods = {m: partial(segment_nuclei, method=m) for m in METHODS}
        methods |= {"InstanSeg": peer} if peer and not fields[0].fluorescent else {}
        scores = {}
        for method, segment in methods.items():
            pairs = [(field.labels, segment(field.pixels)) for field in fields]
            scores[method] = np.mean([aji_and_pq(*pair) for pair in pairs], axis=0)
            for pair in pairs * (fields[0].source != "dsb2018"):
                for kind, whole in found_whole(*pair):
                    by_size[kind][method].append(whole)
        figures = "; ".join(f"{m} AJI {aji:.3f}, PQ {pq:.3f}" for m, (aji, pq) in scores.items())
        met = timing.verdict(scores["learned"][0] >= scores["unet-3"][0])
        print(f"{name}, {len(fields)} fields: {figures}; {met}", flush=True)
    for kind in (*WIDTHS, "long"):
        figures = ", ".join(f"{m} {np.mean(whole):.0%}" for m, whole in by_size[kind].items())
        ours, aimed_at = by_size[kind]["learned"], kind in ("over 12 µm", "long")
        met = f"; {timing.verdict(np.mean(ours) >= WHOLE_TARGET)}" * aimed_at
        print(f"Found whole of {len(ours)}, {kind}: {figures}{met}")


def speed(data, peer):
    fields = [tifffile.imread(path) for path in sorted(data.glob("ucsb_breast/fields/*.tif"))[::29]]
    halved = [np.asarray(Image.fromarray(rgb).reduce(2)) for rgb in fields]
    for name, size, images in (("40x", 0.25, fields), ("20x", 0.5, halved)):

        def each_image(segment, size=size, images=images):
            return [segment(rgb, microns_per_pixel=size) for rgb in images]

        times = timing.side_by_side(
            partial(each_image, segment_nuclei), partial(each_image, peer), 3
        )
        ours, theirs = np.divide(times, len(images))
        met = timing.verdict(theirs >= SPEED_TARGET * ours)
        print(
            f"{name}: {ours:.3f} s a field, InstanSeg {theirs:.2f} s, {theirs / ours:.1f}x, {met}"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("--instanseg", type=Path, help="its brightfield instanseg.pt; needs torch")
    arguments = parser.parse_args()
    rival = instanseg(arguments.instanseg) if arguments.instanseg else None
    accuracy(arguments.data, rival)
    if rival:
        speed(arguments.data, rival)
