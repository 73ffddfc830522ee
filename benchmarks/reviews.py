"""What reviews teach: the map's AUC on other hospitals' fields, after 5, 10 and 20 of them.

OCELOT's wide fields are cut into two halves of hospitals, each of which trains for the other. A
review is simulated: the authors' outlines of a training field are sent to `histoclips review` as
places from QuPath. Its sheet is then added to `samples`, as docs/review.md says.
"""

import argparse
import shutil
from collections import defaultdict
from pathlib import Path

import runs

import httpx
import numpy as np
import pandas as pd
from wide_fields import ORDER, Map, areas_of, as_from_qupath, map_aucs

from histoclips import layout
from histoclips.classifiers.folds import grouped_folds
from histoclips.commands.export import export_nuclei

REVIEWS = (0, 5, 10, 20)


def review(results: Path, fields: pd.DataFrame) -> None:
    with runs.review_server(results) as (reports, _):
        for row in fields.itertuples():
            entry = {"kind": "qupath", "author": "simulated", "label": f"{row.tissue}.geojson"}
            entry["text"] = as_from_qupath(areas_of(row.path))
            httpx.post(f"{reports}tissues/{row.tissue}/review", json=entry).raise_for_status()


def maps_of(results: Path, fields: pd.DataFrame) -> list[Map]:
    maps, table = [], results.parent / "nuclei.csv"
    for row in fields.itertuples():
        table.unlink(missing_ok=True)
        export_nuclei(results, row.tissue, "other", table)
        nuclei = pd.read_csv(table)
        maps.append((row.path, nuclei[["x", "y"]].to_numpy(), nuclei["local_score"].to_numpy()))
    return maps


def learning(
    folder: Path, own: pd.DataFrame, other: pd.DataFrame, cores: int
) -> dict[int, list[Map]]:
    """By the number of reviews, the maps of the other hospitals. `own` is reviewed in its order."""
    results, maps = folder / "results", {}
    shutil.rmtree(results / layout.REVIEW, ignore_errors=True)
    settings = {"labels": {"severity": ORDER}, "batches": {"other": "other.csv"}}
    settings["evaluation"] = {"group_by": "site", "repeats": 1, "methods": []}
    for count in REVIEWS:
        if count:
            review(results, own[max(maps) : count])
            settings["samples"] = ["samples.csv", f"results/{layout.REVIEW_SHEET}"]
        config = runs.write_study(folder, own, **settings)
        other.to_csv(folder / "other.csv", index=False)
        runs.timed_run("run", config, "--cores", cores)
        maps[count] = maps_of(results, other)
    return maps


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("--cores", type=int, default=2)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    sheet = runs.read_sheet(given.data / "ocelot", "wide.csv").sample(frac=1, random_state=rng)
    halves = grouped_folds(pd.factorize(sheet["label"])[0], sheet["site"].to_numpy(), 2, rng)
    aucs = defaultdict(list)
    for half in (0, 1):
        own, other = sheet[halves == half], sheet[halves != half]
        for count, maps in learning(given.out / f"reviews-{half}", own, other, given.cores).items():
            aucs[count] += map_aucs(maps)
    columns = pd.MultiIndex.from_product([["first half", "second half"], ["all", "within a field"]])
    print(pd.DataFrame(aucs, columns).T.rename_axis("reviews").round(3).to_string())
