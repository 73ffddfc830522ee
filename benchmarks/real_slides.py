"""Real whole slides under a frozen model: pieces, false places, levels, resolutions, and cost."""

import argparse
import json
import shutil
from functools import partial
from pathlib import Path

import runs
import timing

import numpy as np
import pandas as pd
from PIL import Image

TIME_TARGETS = {"lung-2": 0.75, "lung-2-40x": 0.5, "melanosis": 0.75, "melanosis-40x": 0.5}
CLOSE = 0.08
SHOWN = ["call", "reason", "probability", "n_nuclei_found", "searched", "suspicious_share", "flags"]


def classify(model, sheet, out, cores=1, **options):
    out.mkdir(parents=True, exist_ok=True)
    sheet.to_csv(out / "batch.csv", index=False)
    arguments = model, out / "batch.csv", "--out", out / "results", "--cores", cores
    runs.timed_run("classify", *arguments, **options)
    return pd.read_csv(out / "results/predictions.csv", index_col="tissue")


def slides(arguments):
    sheet = runs.read_sheet(arguments.slides)[["tissue", "path"]]
    sheet = sheet[sheet["tissue"].isin(arguments.only or sheet["tissue"])]
    calls = classify(arguments.model, sheet, arguments.out / "slides", arguments.cores)[SHOWN]
    for name in calls.index:
        results = arguments.out / "slides/results"
        page = json.loads((results / f"reports/tissues/{name}.json").read_text())
        pieces = pd.read_csv(results / "pieces.csv").query("tissue == @name")
        area = pieces["area_mm2"].sum() / 100
        files = (results / "suspicious" / name).glob("*.geojson")
        places = sum(len(json.loads(file.read_text())["features"]) for file in files)
        calls.loc[name, ["pieces", "places_per_cm2"]] = len(pieces), places / area
        for later in (piece for piece in page["pieces"] if piece["level_of"]):
            first = next(each for each in page["pieces"] if each["piece"] == later["level_of"])
            levels = (f"{each['call']}, {each['probability']:.2f}" for each in (first, later))
            print(f"{name}, levels {first['piece']} and {later['piece']}:", " | ".join(levels))
    print(calls.round(3).to_string())
    for fine in calls.index[calls.index.str.endswith("-40x")]:
        if (usual := fine.removesuffix("-40x")) in calls.index:
            pair = calls.loc[[usual, fine]]
            change = pair["n_nuclei_found"].pct_change().iloc[1]
            met = timing.verdict(pair["call"].nunique() == 1 and abs(change) <= 0.03)
            print(f"{usual} at 20x and 40x: {list(pair['call'])}, nuclei {change:+.1%}; {met}")


def halved_fields(arguments):
    fields = runs.read_sheet(arguments.ocelot)[["tissue", "path", "microns_per_pixel"]]
    (folder := arguments.out.resolve() / "halved").mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{name}.png" for name in fields["tissue"]]
    for source, path in zip(fields["path"], paths, strict=True):
        Image.open(source).reduce(2).save(path)
    halved = fields.assign(path=paths, microns_per_pixel=2 * fields["microns_per_pixel"].map(float))
    first, second = (
        classify(arguments.model, sheet, folder / name, arguments.cores)["probability"]
        for name, sheet in (("as-they-are", fields), ("halved", halved))
    )
    close = np.mean((first - second).abs() <= CLOSE)
    print(f"Halved fields: {close:.1%} within {CLOSE}; {timing.verdict(close >= 0.95)}")


def cost(checkout, model, sheet, out):
    """From file to page: processor seconds, and the largest job's memory in MB."""
    shutil.rmtree(out, ignore_errors=True)
    seconds, _ = runs.processor_seconds(checkout, partial(classify, model, sheet, out))
    return seconds, runs.job_costs(out / "results")[1]


def costs(arguments):
    sheet = runs.read_sheet(arguments.slides)[["tissue", "path"]]
    sides = (Path(__file__).parents[1], arguments.model), arguments.earlier
    for name in arguments.only or TIME_TARGETS:
        own = sheet[sheet["tissue"] == name]
        (now, peak), (then, _) = (cost(*side, own, arguments.out / "cost") for side in sides)
        met = timing.verdict(now <= TIME_TARGETS[name] * then and peak < 1500)
        print(f"{name}: {now:.0f} s against {then:.0f} s: {now / then:.2f}; {peak} MB; {met}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("slides", type=Path, help="a folder of slides, with a samples.csv")
    parser.add_argument("model", type=Path)
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("--only", nargs="+", help="these slides")
    parser.add_argument("--cores", type=int, default=2)
    instead = parser.add_mutually_exclusive_group()
    instead.add_argument("--ocelot", type=Path, help="compare its fields with their halved copies")
    instead.add_argument(
        "--earlier", nargs=2, type=Path, help="time slides beside this checkout, with this model"
    )
    given = parser.parse_args()
    (halved_fields if given.ocelot else costs if given.earlier else slides)(given)
