"""A model in another laboratory, before and after `adapt`: wrong calls and calls, by class.

OCELOT's hospitals are cut into two halves, each of which trains for the other. Half of EBHI's
patients train, and the others' images get a simulated change of stain and scanner.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import runs

import numpy as np
import pandas as pd
from cohorts import HIGH
from PIL import Image
from scipy import ndimage
from skimage.color import hed2rgb, rgb2hed

from histoclips.classifiers.folds import grouped_folds
from histoclips.cohort.config import Encoder
from histoclips.commands.adapt import local_dataset
from histoclips.evaluation import adaptation
from histoclips.evaluation.held_out import final_outcome
from histoclips.workflow.adapting import adapt_request, work_folder

PATIENTS, FOLDS, ROUNDS = 15, 5, 2
LEVELS = {"high": 0.1, "tumour": 0.2}  # by positive label; OCELOT has too few patients for 0.1


def in_another_laboratory(rgb):
    """Less haematoxylin and more eosin, through a softer scanner with its own colours."""
    stains = rgb2hed(rgb)
    restained = rgb / 255 * hed2rgb(stains * [0, 0.5, 0]) / hed2rgb(stains * [0.25, 0, 0])
    scanned = ndimage.gaussian_filter(restained.clip(0, 1), (0.5, 0.5, 0)) ** 1.2 * [1, 0.96, 0.92]
    return np.rint(255 * scanned).astype(np.uint8)


def ebhi_pairs(data, folder):
    sheet = runs.read_sheet(data / "ebhi_colon")
    sheet["label"] = np.where(sheet["label"].isin(HIGH), "high", "low")
    halves = grouped_folds(
        pd.factorize(sheet["label"])[0], sheet["patient"].to_numpy(), 2, np.random.default_rng(0)
    )
    other = sheet[halves == 1].copy()
    (folder / "restained").mkdir(parents=True, exist_ok=True)
    for row, path in other["path"].items():
        other.loc[row, "path"] = str(file := (folder / f"restained/{row}.jpg").resolve())
        pixels = in_another_laboratory(np.asarray(Image.open(path).convert("RGB")))
        Image.fromarray(pixels).save(file, quality=85)
    yield "high", sheet[halves == 0], other


def ocelot_pairs(data, folder):
    sheet = runs.read_sheet(data / "ocelot")
    first = sheet["site"] <= "site-KM"  # 13 patients have tumour-free fields: 8 here, and 5 there
    yield "tumour", sheet[first], sheet[~first]
    yield "tumour", sheet[~first], sheet[first]


def drawn_patients(members, rng):
    """The tissues of at most PATIENTS patients of each label."""
    chosen = []
    for label in sorted({member.label for member in members}):
        own = [member for member in members if member.label == label]
        patients = rng.permutation(sorted({member.group for member in own}))[:PATIENTS]
        chosen += [member.name for member in own if member.group in patients]
    return sorted(chosen)


def before_and_after(parent, local):
    """Every tissue is judged by a model that was adapted on other patients."""
    members, rows = list(local.members.values()), []
    codes = np.array([local.classes.index(member.label) for member in members])
    for rng in map(np.random.default_rng, range(ROUNDS)):
        folds = grouped_folds(codes, np.array([member.group for member in members]), FOLDS, rng)
        for fold in range(FOLDS):
            names = drawn_patients(
                [m for m, f in zip(members, folds, strict=True) if f != fold], rng
            )
            callers = parent, adaptation.adapted_caller(parent, local, names)
            for stage, caller in zip(adaptation.STAGES, callers, strict=True):
                for member in (members[k] for k in np.flatnonzero(folds == fold)):
                    outcome = final_outcome(caller, local.measured[member.name], local.config.calls)
                    rows.append({"method": stage, "label": member.label} | outcome)
    return rows


def pair_rows(folder, positive, training, other, arguments):
    settings = {"positive_label": positive, "evaluation": {"repeats": 1, "methods": ["svm"]}}
    settings["calls"] = {"error_level": LEVELS[positive]}
    settings |= {"encoder": {"name": arguments.encoder}} if arguments.encoder else {}
    config = runs.write_study(folder, training, **settings)
    runs.timed_run("run", config, "model", "--cores", arguments.cores)
    model, sheet, new = folder / "results/model/model.npz", folder / "other.csv", folder / "new.npz"
    other.to_csv(sheet, index=False)
    options = "--out", work_folder(new), "--cores", arguments.cores
    runs.timed_run("classify", model, sheet, *options, "features")
    request = adapt_request(model, sheet, new, "patient", Encoder())
    return before_and_after(request.model.caller, local_dataset(request)[1])


if __name__ == "__main__":
    cohorts = {"ebhi": ebhi_pairs, "ocelot": ocelot_pairs}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("tasks", nargs="*", help=f"of {list(cohorts)}")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--encoder", help="the name of one to train with")
    given = parser.parse_args()
    for name in given.tasks or cohorts:
        scratch, rows = given.out / f"laboratories-{name}", []
        for number, pair in enumerate(cohorts[name](given.data, scratch)):
            rows += pair_rows(scratch / str(number), *pair, given)
        table = pd.DataFrame(rows)
        figures = pd.DataFrame(
            map(asdict, adaptation.label_figures(rows, sorted(set(table["label"]))))
        )
        figures["tissues"] //= ROUNDS
        print(f"== {name}\n{figures.round(3).to_string(index=False)}")
        accuracy = (table["predicted"] == table["label"]).groupby(table["method"]).mean()
        print("accuracy:", accuracy.round(3).to_dict())
