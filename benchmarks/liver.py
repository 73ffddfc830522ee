"""The paper's liver analysis, on 50 nuclei cut from each of 5 + 5 UCSB breast fields."""

import argparse
from pathlib import Path

import runs

import numpy as np
import pandas as pd
import tifffile
from PIL import Image

from histoclips import segment_nuclei
from histoclips.formats.labels import labelled_boxes

SIDE = 64


def nucleus_crops(rgb):
    labels = segment_nuclei(rgb)
    for label, box in labelled_boxes(labels):
        y, x = (box.top + box.bottom - SIDE) // 2, (box.left + box.right - SIDE) // 2
        window = np.s_[y : y + SIDE, x : x + SIDE]
        if min(y, x) >= 0 and labels[window].shape == (SIDE, SIDE):
            yield rgb[window] * (labels[window] == label)[..., None]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ucsb_breast/")
    parser.add_argument("out", type=Path, help="a scratch folder")
    arguments = parser.parse_args()
    sheet, out = runs.read_sheet(arguments.data / "ucsb_breast"), arguments.out / "liver"
    rng, chosen = np.random.default_rng(0), sheet.groupby("label").sample(5, random_state=0)
    for tissue in chosen.itertuples():
        crops = list(nucleus_crops(tifffile.imread(tissue.path)))
        (out / tissue.tissue).mkdir(parents=True, exist_ok=True)
        for number in rng.choice(len(crops), 50, replace=False):
            Image.fromarray(crops[number]).save(out / tissue.tissue / f"{number}.png")
    settings = {"input": "nuclei", "representation": "pca", "evaluation": {"protocol": "paper"}}
    sheet = chosen.assign(path=chosen["tissue"])
    runs.timed_run("run", runs.write_study(out, sheet, **runs.UCSB | settings))
    print(pd.read_csv(out / "results/evaluation/paper_table.csv").round(2).to_string(index=False))


if __name__ == "__main__":
    main()
