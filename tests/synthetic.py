"""Synthetic images and cohorts for tests and benchmarks."""

import csv

import numpy as np
import yaml
from PIL import Image
from scipy import ndimage
from skimage.draw import ellipse

HAEMATOXYLIN, EOSIN = np.array([0.65, 0.70, 0.29]), np.array([0.07, 0.99, 0.11])
# For images: with their many features, tuning CLIPS is most of a small run.
QUICK = {"classifier": "tissue_clips", "evaluation": {"methods": []}}


def field(seed=0, shape=(256, 320), spread=0.1, radius=10.0):
    """An H&E-like field, and its true labels. Nuclei stand apart, on a jittered grid."""
    rng, labels, pitch = np.random.default_rng(seed), np.zeros(shape, np.int32), round(3.8 * radius)
    for y in range(pitch // 2 + 2, shape[0] - pitch // 2, pitch):
        for x in range(pitch // 2 + 2, shape[1] - pitch // 2, pitch):
            radii = radius * np.exp(rng.normal(0, spread, 2).clip(-0.45, 0.4))
            centre = np.array([y, x]) + rng.uniform(-2, 2, 2)
            labels[ellipse(*centre, *radii, shape, rng.uniform(-1.5, 1.5))] = labels.max() + 1
    grain = 1 + 0.7 * ndimage.gaussian_filter(rng.standard_normal((2, *shape)), (0, 1.2, 1.2))
    darkness = np.append(0.06, rng.normal(1.1, spread, labels.max()).clip(0.7))
    nuclear = ndimage.gaussian_filter(darkness[labels], 0.7) * grain[0]
    density = nuclear[..., None] * HAEMATOXYLIN + 0.25 * grain[1, ..., None] * EOSIN
    return (245 * np.exp(-density.clip(0))).astype(np.uint8), labels


def write_sheet(path, rows):
    with path.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.DictWriter(stream, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def write_field(path, seed, label="benign"):
    path.parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(field(seed, spread=0.25 if label == "malignant" else 0.08)[0]).save(path)


def write_config(folder, **settings):
    quick = {"folds": 2, "repeats": 1, "methods": ["clips"]}
    config = {"samples": "samples.csv", "positive_label": "malignant", "classifier": "clips"}
    config |= {"calls": {"error_level": 0.34}} | settings
    config["evaluation"] = quick | settings.get("evaluation", {})
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


def write_cohort(folder, names=None, **settings):
    """A folder of fields per tissue, with alternating labels. Returns the config's path."""
    rows = []
    for index, name in enumerate(names or [f"t{k}" for k in range(8)]):
        label = ("benign", "malignant")[index % 2]
        write_field(folder / "images" / str(index) / "a.png", index, label)
        rows.append({"tissue": name, "path": f"images/{index}", "label": label, "patient": name})
    write_sheet(folder / "samples.csv", rows)
    return write_config(folder, **QUICK | settings)


def write_table(path, seed, label="benign", nuclei=60):
    rng = np.random.default_rng(seed)
    values = rng.normal(0, 2 if label == "malignant" else 1, (nuclei, 3)) + rng.normal(10, 0.2, 3)
    rows = [
        {"ObjectNumber": k, "Area": a, "Solidity": b, "Mean intensity": c, "Centroid X": 7 * k}
        for k, (a, b, c) in enumerate(values.round(4), 1)
    ]
    path.parent.mkdir(parents=True, exist_ok=True)
    write_sheet(path, rows)


def write_table_cohort(folder, count=8, **settings):
    rows = []
    for index in range(count):
        label = ("benign", "malignant")[index % 2]
        write_table(folder / "tables" / f"{index}.csv", index, label)
        rows.append({"tissue": f"t{index}", "path": f"tables/{index}.csv", "label": label})
    write_sheet(folder / "samples.csv", rows)
    return write_config(folder, **settings)


def overlap(a, b):
    return ((a > 0) & (b > 0)).sum() / ((a > 0) | (b > 0)).sum()


def painted(segmented):
    """The label image of a segmented tissue's first picture."""
    labels = np.zeros(segmented.pictures[0].shape, int)
    for number, nucleus in enumerate(segmented.nuclei, 1):
        labels[nucleus.box.slices][nucleus.mask] = number
    return labels
