"""Synthetic inputs on which the models in fixtures/ are pinned.

The JSON files beside them hold what they gave when they were written. Never regenerate those.
"""

import h5py
import numpy as np
from measured_biopsies import biopsy
from PIL import Image
from synthetic import field, write_sheet

from histoclips.features.tiles import Tiles

MODELS = {
    (1, "morphometry"): "fields",
    (1, "pca"): "fields",
    (1, "grey_microns"): "grey",
    (1, "crops"): "crops",
    (2, "three_labels"): "fields",
    (2, "grey_pca"): "grey",
    (3, "severity"): "fields",
    (4, "severity"): "fields",
}


def fluorescence(rgb):
    return (255 - rgb[..., 0]).astype(np.uint16) * 12


def crops(seed, spread, count=24):
    rgb, _ = field(seed, spread=spread)
    corners = [(y, x) for y in range(1, 200, 38) for x in range(1, 270, 38)][:count]
    return [rgb[y : y + 40, x : x + 40] for y, x in corners]


def write_batch(folder, kind):
    """Tissues from clearly benign to clearly malignant, so that some probabilities are middling."""
    rows = []
    for seed, spread in enumerate((0.08, 0.14, 0.17, 0.25), 700):
        shape = (1100, 300) if seed == 701 else (256, 320)  # the first spans two tiles
        size = 0.5 if kind == "grey" and seed == 702 else 0.25
        rgb = field(seed, shape, spread, radius=2.5 / size)[0]
        images = {"fields": [rgb], "grey": [fluorescence(rgb)], "crops": crops(seed, spread)}[kind]
        (folder / str(seed)).mkdir(parents=True)
        for number, pixels in enumerate(images):
            Image.fromarray(pixels).save(folder / f"{seed}/{number}.png")
        stated = size if kind == "grey" else ""
        rows.append({"tissue": seed, "path": seed, "microns_per_pixel": stated})
    write_sheet(folder / "samples.csv", rows)
    return folder / "samples.csv"


def tiled_tissue(folder, seed, grade):
    """Measured nuclei and the embeddings of 16 tiles, which both rise with `grade`."""
    rng = np.random.default_rng(seed)
    tissue, ones = biopsy(rng, 144)[0], np.ones(16)
    tissue.values[:, 0] += 0.7 * grade
    embeddings = rng.normal(size=(16, 12)) + rng.normal(0, 0.2, 12)
    embeddings[:, :3] += 0.7 * grade
    middles = 3 * (np.indices((4, 4)).reshape(2, -1).T + 0.5)
    tissue.encoded = folder / f"{seed}.npz"
    Tiles(embeddings, np.c_[0 * ones, middles], 3 * ones, 0 * ones, ones).save(tissue.encoded)
    return tissue


def write_bag(path, seed, grade):
    rng, rows = np.random.default_rng(seed), np.arange(60)
    tiles = rng.normal(size=(60, 12)) + rng.normal(0, 0.2, 12) + 0.4 * grade
    with h5py.File(path, "w") as file:
        file.create_dataset("features", data=tiles).attrs["encoder"] = "synthetic"
        file["coords"] = 256 * np.c_[rows % 8, rows // 8]


def write_local_table(path, seed, grade):
    """As another laboratory measures the tissues of `write_table_cohort`."""
    values = np.random.default_rng(seed).normal(14, 1 + 0.6 * grade, (60, 3))
    names = "Area", "Solidity", "Mean intensity"
    write_sheet(path, [dict(zip(names, row, strict=True)) for row in values])


GRADES = (-0.2, 0.3, 0.5, 0.7, 1.2)  # 0 is benign, and 1 malignant
TABLES = {"bags": (write_bag, "h5"), "adapted": (write_local_table, "csv")}


def write_tables(folder, name, grades, first_seed):
    (write, suffix), rows = TABLES[name], []
    folder.mkdir(parents=True, exist_ok=True)
    for seed, grade in enumerate(grades, first_seed):
        write(folder / f"{seed}.{suffix}", seed, grade)
        label = ("benign", "malignant")[grade > 0.5]
        rows.append({"tissue": seed, "path": f"{seed}.{suffix}", "label": label})
    write_sheet(folder / "samples.csv", rows)
    return folder / "samples.csv"
