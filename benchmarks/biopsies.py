"""Tissues whose label names their worst part: pT1's glands together, and OCELOT's wide fields."""

import argparse
import shutil
from pathlib import Path

import runs

import numpy as np
import pandas as pd
from wide_fields import ORDER, WholeFields, areas_of, as_from_qupath

from histoclips.cohort.config import Calls
from histoclips.model.file import load_part

GLANDS, TISSUES_OF_A_SLIDE = 12, 10


def study(folder, sheet, order, *, severity=True, **evaluation):
    """Prints `final`'s figures, and returns the results folder."""
    labels = {"labels": {"severity": order}} if severity else {"positive_label": order[1]}
    settings = {"evaluation": {"methods": []} | evaluation} | labels
    runs.timed_run(
        "run", runs.write_study(folder, sheet, **settings), "evaluation", "--cores", CORES
    )
    final = pd.read_csv(folder / "results/evaluation/summary.csv").iloc[-1]
    figures = ", ".join(
        f"{k} {final[k]:.3f}" for k in ("accuracy", "auc", "called", "call_accuracy")
    )
    print(f"{folder.name}: {figures}", flush=True)
    return folder / "results"


def held_out_callers(results):
    """By group, the first repeat's caller that did not see it."""
    files = results.glob("work/held_out/*-models/fold*.npz")
    callers = {int(file.stem.removeprefix("fold")): load_part(file)[0] for file in files}
    tests = pd.read_csv(results / "evaluation/splits.csv").query("repeat == 1 and role == 'test'")
    return dict(zip(tests["group"], map(callers.get, tests["fold"]), strict=True))


def glands(data, out):
    """Each tissue has 0, 1 or 2 dysplastic glands among 12 of one slide."""
    rng, rows = np.random.default_rng(0), []
    for slide, own in runs.read_sheet(data / "pt1_glands").groupby("patient"):
        normal, worse = (own[own["label"] == label] for label in ("normal", "dysplastic"))
        for number in range(TISSUES_OF_A_SLIDE):
            count = (0, 1, 0, 2)[number % 4]
            parts = [
                worse.sample(count, random_state=rng),
                normal.sample(GLANDS - count, random_state=rng),
            ]
            label = "dysplastic" if count else "normal"
            chosen = pd.concat(parts).sample(frac=1, random_state=rng)
            rows.append(
                chosen.assign(truth=chosen["label"], label=label, tissue=f"{slide}-{number}")
            )
    sheet, order = pd.concat(rows), ["normal", "dysplastic"]
    (out / "gland_tables").mkdir(parents=True, exist_ok=True)  # a tissue's tables must be its own
    copies = (out.absolute() / f"gland_tables/{k}.csv" for k in range(len(sheet)))
    sheet["path"] = list(map(shutil.copyfile, sheet["path"], copies))
    study(out / "glands_pooled", sheet.drop(columns="truth"), order, severity=False, repeats=1)
    results = study(out / "glands", sheet.drop(columns="truth"), order, repeats=1)
    callers, measured, hits = held_out_callers(results), runs.measured_tissues(results), []
    for name, own in sheet[sheet["label"] == "dysplastic"].groupby("tissue"):
        scan = callers[own["patient"].iloc[0]].assess(measured[name], Calls()).scan
        hits.append(own["truth"].iloc[scan.windows.pieces[scan.heights.argmax()]] == "dysplastic")
    print(f"the top gland is a dysplastic one in {sum(hits)} of {len(hits)}")


def outlined_rows(sheet, folder):
    """A row for the cancer of each field and one for the rest, from the authors' masks."""
    folder.mkdir(parents=True, exist_ok=True)
    for row in sheet.to_dict("records"):
        areas, path = dict(areas_of(row["path"])), folder / f"{row['tissue']}.geojson"
        path.write_text(as_from_qupath((f"{label} area", area) for label, area in areas.items()))
        for label in areas:
            own = {"tissue": f"{row['tissue']}-{label}", "label": label}
            yield row | own | {"regions": str(path.absolute()), "region_name": f"{label} area"}


def wide(data, out):
    sheet = runs.read_sheet(data / "ocelot", "wide.csv")
    results = study(out / "wide", sheet, ORDER, group_by="site")
    fields, words = WholeFields.of(results), "  the map's AUC: {:.3f} in all, {:.3f} within a field"
    print(words.format(*fields.map_aucs(sheet, held_out_callers(results))))
    outlined = pd.DataFrame(outlined_rows(sheet, out / "wide_outlines/regions"))
    results = study(out / "wide_outlines", outlined, ORDER, group_by="site", repeats=1)
    print(words.format(*fields.map_aucs(sheet, held_out_callers(results))))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("parts", nargs="*", default=["glands", "wide"])
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    CORES = arguments.cores
    for part in arguments.parts:
        {"glands": glands, "wide": wide}[part](arguments.data, arguments.out)
