"""What reviews teach: the map's AUC on other hospitals' fields, after 5, 10 and 20 of them.

OCELOT's wide fields are cut into two halves of hospitals, each of which trains for the other. A
review is simulated: the authors' outlines of a training field are sent to `histoclips review` as
places from QuPath. Its sheet is then added to `samples`, as docs/review.md says.
"""

import argparse
import shutil
from pathlib import Path

import runs

import httpx
import numpy as np
import pandas as pd
from wide_fields import ORDER, WholeFields, areas_of, as_from_qupath

from histoclips import layout
from histoclips.classifiers.folds import grouped_folds
from histoclips.decision.caller import Caller
from histoclips.model.file import load_model

REVIEWS = (5, 10, 20)
SETTINGS = {
    "labels": {"severity": ORDER},
    "evaluation": {"group_by": "site", "repeats": 1, "methods": []},
}


def review(results: Path, fields: pd.DataFrame) -> None:
    """In their order. A copy of the sheet is kept at each number of REVIEWS."""
    shutil.rmtree(results / layout.REVIEW, ignore_errors=True)
    with runs.review_server(results) as (reports, _):
        for count, row in enumerate(fields[: max(REVIEWS)].itertuples(), 1):
            entry = {"kind": "qupath", "author": "simulated", "label": f"{row.tissue}.geojson"}
            entry["text"] = as_from_qupath(areas_of(row.path))
            httpx.post(f"{reports}tissues/{row.tissue}/review", json=entry).raise_for_status()
            if count in REVIEWS:
                shutil.copy(results / layout.REVIEW_SHEET, results / f"review/after-{count}.csv")


def learning(folder: Path, own: pd.DataFrame, cores: int) -> tuple[WholeFields, dict[int, Caller]]:
    """One half's fields, and its models by the number of reviews."""
    results = folder / "results"
    runs.timed_run("run", runs.write_study(folder, own, **SETTINGS), "--cores", cores)
    fields, callers = WholeFields.of(results), {0: load_model(results / layout.MODEL).caller}
    review(results, own)
    for count in REVIEWS:
        sheets = ["samples.csv", f"results/review/after-{count}.csv"]
        config = runs.write_study(folder, own, samples=sheets, **SETTINGS)
        runs.timed_run("run", config, "model", "--cores", cores)
        callers[count] = load_model(results / layout.MODEL).caller
    return fields, callers


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("--cores", type=int, default=2)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    sheet = runs.read_sheet(given.data / "ocelot", "wide.csv").sample(frac=1, random_state=rng)
    sides = grouped_folds(pd.factorize(sheet["label"])[0], sheet["site"].to_numpy(), 2, rng)
    halves = [sheet[sides == side] for side in (0, 1)]
    learned = [learning(given.out / f"reviews-{k}", halves[k], given.cores) for k in (0, 1)]
    for half, (fields, _), (_, callers) in zip(halves, learned, learned[::-1], strict=True):
        print(f"{len(half)} fields of {half['site'].nunique()} hospitals:")
        for count, caller in callers.items():
            overall, within = fields.map_aucs(half, dict.fromkeys(half["site"], caller))
            print(f"  {count} reviews: AUC {overall:.3f} in all, {within:.3f} within a field")
