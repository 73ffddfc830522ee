"""Synthetic slides of 100,000 and a million nuclei, each with one focus, from end to end."""

import argparse
import tempfile
from pathlib import Path

import runs

import numpy as np
import pandas as pd
import tifffile
from synthetic import field

SIDE, RADIUS, KINDS = 512, 7, 16
SPREADS = {"benign": 0.08, "malignant": 0.25}
NUCLEI_OF_A_FIELD = field(0, (SIDE, SIDE), radius=RADIUS)[1].max()
TRAINING = 40


def synthetic(seed, label):
    return field(seed, (SIDE, SIDE), SPREADS[label], RADIUS)[0]


def trained_model(folder):
    rows = [{"tissue": k, "path": f"{k}.tif", "label": [*SPREADS][k % 2]} for k in range(TRAINING)]
    segmentation = {"microns_per_pixel": 0.375}
    quick = {"evaluation": {"repeats": 1, "folds": 2, "methods": []}, "segmentation": segmentation}
    config = runs.write_study(folder, pd.DataFrame(rows), positive_label="malignant", **quick)
    for row in rows:
        pixels = synthetic(row["tissue"], row["label"])
        tifffile.imwrite(folder / row["path"], pixels, compression="jpeg")  # as the slides are
    runs.timed_run("run", config, "model")
    return folder / "results/model/model.npz"


def write_slide(path, nuclei):
    across = int(np.ceil(np.sqrt(nuclei / NUCLEI_OF_A_FIELD)))
    fields = [synthetic(100 + k, "benign") for k in range(KINDS)] + [synthetic(99, "malignant")]
    picks = np.random.default_rng(0).integers(KINDS, size=across**2)
    picks[across**2 // 3 + across // 2] = KINDS
    path.parent.mkdir(parents=True, exist_ok=True)
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for step, place in ((1, {"subifds": 1}), (8, {"subfiletype": 1})):
            tiles = (np.ascontiguousarray(fields[k][::step, ::step]) for k in picks)
            sizes = {"shape": (across * SIDE // step,) * 2 + (3,), "tile": (SIDE // step,) * 2}
            file.write(tiles, dtype=np.uint8, compression="jpeg", **sizes, **place)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, help="a folder that keeps the results")
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        out = arguments.out or Path(scratch)
        model = trained_model(out / "training")
        for nuclei in (100_000, 1_000_000):
            batch, results = out / f"{nuclei}/batch", out / f"{nuclei}/results"
            write_slide(batch / "slide.tif", nuclei)
            wall = runs.timed_run(
                "classify", model, batch, "--out", results, "--cores", arguments.cores
            )
            (work, peak), page = runs.job_costs(results), results / "reports/tissues/slide.html"
            piece, row = (
                pd.read_csv(results / f"{n}.csv").iloc[0] for n in ("pieces", "predictions")
            )
            print(
                f"{piece['n_nuclei']:,} nuclei: {wall:.0f} s ({work['report']:.0f} s reporting), "
                f"{peak} MB, page {page.stat().st_size / 1e6:.1f} MB; "
                f"searched {row['searched']:.0%}, {row['call']} ({row['flags']})",
                flush=True,
            )
