"""AJI, PQ and speed on the validation images, beside InstanSeg and the watershed.

InstanSeg was trained on these NuInsSeg and TNBC images; our network was not.
"""

import argparse
from functools import partial
from pathlib import Path

import timing

import numpy as np
import tifffile
from datasets import load_fields
from PIL import Image
from skimage.transform import resize

from histoclips import segment_nuclei

TARGETS = {"human liver": 0.62, "four other organs": 0.60, "fluorescence": 0.80, "TNBC": 0.63}
SPEED_TARGET = 25


def aji_and_pq(truth, found):
    """AJI after Kumar et al. (2017), and panoptic quality after Kirillov et al. (2019)."""
    overlap = np.zeros((truth.max() + 1, found.max() + 1))
    np.add.at(overlap, (truth.ravel(), found.ravel()), 1)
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
    for name, fields in validation_sets(data).items():
        methods = {m: partial(segment_nuclei, method=m) for m in ("learned", "watershed")}
        methods |= {"InstanSeg": peer} if peer and not fields[0].fluorescent else {}
        scores = {
            method: np.mean([aji_and_pq(f.labels, segment(f.pixels)) for f in fields], axis=0)
            for method, segment in methods.items()
        }
        figures = "; ".join(f"{m} AJI {aji:.3f}, PQ {pq:.3f}" for m, (aji, pq) in scores.items())
        met = timing.verdict(scores["learned"][0] >= TARGETS.get(name, 0))
        print(f"{name}, {len(fields)} fields: {figures}; {met}", flush=True)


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
