"""Synthetic inputs on which the models in fixtures/ are pinned.

fixtures/model_v<n>_images.json holds what they gave when they were written. Never regenerate it.
"""

import numpy as np
from PIL import Image
from synthetic import field, write_sheet

MODELS = {
    (1, "morphometry"): "fields",
    (1, "pca"): "fields",
    (1, "grey_microns"): "grey",
    (1, "crops"): "crops",
    (2, "three_labels"): "fields",
    (2, "grey_pca"): "grey",
    (3, "severity"): "fields",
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
