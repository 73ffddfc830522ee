"""Tissues whose label names their worst part: pT1's glands together, and OCELOT's wide fields."""

import argparse
import json
import shutil
from pathlib import Path

import runs

import numpy as np
import pandas as pd
import shapely
from PIL import Image
from sklearn.metrics import roc_auc_score

from histoclips.cohort.config import Calls
from histoclips.model.file import load_part
from histoclips.nuclei.tracing import contours
from histoclips.scoring.suspicious import local_heights

GLANDS, TISSUES_OF_A_SLIDE = 12, 10
CANCER, NO_CANCER, FIELD_PIXELS = 2, 1, 1024  # the masks' values, and the fields' side
LEAST_SHARE = 0.03  # of a field, for a region to be a row of its own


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


def mask_of(field):
    path = Path(field)
    mask = Image.open(next((path.parents[1] / "cancer_area").glob(f"{path.stem}.*")))
    return np.asarray(mask.resize((FIELD_PIXELS,) * 2, Image.Resampling.NEAREST))


def outlined_rows(sheet, folder):
    """A row for the cancer of each field and one for the rest, from the authors' masks."""
    folder.mkdir(parents=True, exist_ok=True)
    for row in sheet.to_dict("records"):
        mask, features, path = mask_of(row["path"]), [], folder / f"{row['tissue']}.geojson"
        for label, value in (("tumour", CANCER), ("other", NO_CANCER)):
            if (mask == value).mean() >= LEAST_SHARE:
                rings = [shapely.LineString(ring) for ring in contours(mask == value)]
                area = shapely.build_area(shapely.GeometryCollection(rings)).simplify(1)
                properties = {
                    "objectType": "annotation",
                    "classification": {"name": f"{label} area"},
                }
                geometry = json.loads(shapely.to_geojson(area))
                features.append({"type": "Feature", "geometry": geometry, "properties": properties})
                own = {"tissue": f"{row['tissue']}-{label}", "label": label}
                yield row | own | {"regions": str(path.absolute()), "region_name": f"{label} area"}
        path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def map_figures(results, sheet, measured):
    callers, truths, heights = held_out_callers(results), [], []
    for row in sheet.itertuples():
        tissue = measured[row.tissue]
        scan = callers[row.site].assess(tissue, Calls()).scan
        x, y = (
            (scan.census.places[:, 1:] / 2).astype(int).clip(0, FIELD_PIXELS - 1).T
        )  # enlarged twice
        values = mask_of(row.path)[y, x]
        known = scan.windows.covered() & np.isin(values, (CANCER, NO_CANCER))
        truths.append(values[known] == CANCER)
        heights.append(local_heights(scan)[known, 0])
    pairs = zip(truths, heights, strict=True)
    within = [roc_auc_score(*pair) for pair in pairs if 0 < pair[0].mean() < 1]
    overall = roc_auc_score(np.concatenate(truths), np.concatenate(heights))
    print(f"  the map's AUC: {overall:.3f} over all nuclei, {np.mean(within):.3f} within a field")


def wide(data, out):
    sheet, order = runs.read_sheet(data / "ocelot", "wide.csv"), ["other", "tumour"]
    results = study(out / "wide", sheet, order, group_by="site")
    measured = runs.measured_tissues(results)
    map_figures(results, sheet, measured)
    outlined = pd.DataFrame(outlined_rows(sheet, out / "wide_outlines/regions"))
    results = study(out / "wide_outlines", outlined, order, group_by="site", repeats=1)
    map_figures(results, sheet, measured)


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
