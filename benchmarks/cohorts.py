"""Held-out groups of every public cohort, with default settings and with an encoder."""

import argparse
import shutil
from dataclasses import replace
from pathlib import Path

import runs

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from histoclips import layout
from histoclips.features.tiles import Tiles

HIGH = ["Adenocarcinoma", "High-grade IN"]
LOW = ["Low-grade IN", "Polyp", "Serrated adenoma", "Normal"]
OCELOT = {"positive_label": "tumour", "evaluation": {"group_by": "site"}}
SHEETS = {"ocelot_wide": "wide.csv"}  # the others have samples.csv
TABLES = ("lung", "pt1")
TASKS = {
    "ucsb": ("ucsb_breast", runs.UCSB),
    "ebhi": (
        "ebhi_colon",
        {"positive_label": "high", "labels": {"merge": {"high": HIGH, "low": LOW}}},
    ),
    "ebhi_six": ("ebhi_colon", {}),
    "ocelot": ("ocelot", OCELOT),
    "ocelot_wide": ("ocelot", OCELOT),
    "lung": ("lung_bags", {"positive_label": "LUSC"}),
    "pt1": ("pt1_glands", {"positive_label": "dysplastic"}),
}
FIGURES = [
    "method",
    "accuracy",
    "accuracy_low",
    "accuracy_high",
    "auc",
    "sensitivity",
    "called",
    "call_accuracy",
]
SHUFFLES = 20


def macro_auc(labels, probabilities):
    pairs = zip(np.unique(labels), probabilities.T, strict=True)
    return np.mean([roc_auc_score(labels == label, column) for label, column in pairs])


def peer_figures(embeddings, final):
    """A logistic regression, tuned inside each fold, on the tissues that `final` trained on."""
    figures = []
    for _, rows in final.groupby("repeat"):
        x, y = np.array([embeddings[name] for name in rows["tissue"]]), rows["label"].to_numpy(str)
        probabilities = np.zeros((len(y), len(np.unique(y))))
        for test in (rows["fold"].to_numpy() == fold for fold in rows["fold"].unique()):
            tuned = LogisticRegressionCV(
                Cs=[0.01, 0.1, 1],
                l1_ratios=(0,),
                use_legacy_attributes=False,
                cv=3,
                scoring="neg_log_loss",
                max_iter=1000,
            )
            model = make_pipeline(StandardScaler(), tuned).fit(x[~test], y[~test])
            probabilities[test] = model.predict_proba(x[test])
        predicted = np.unique(y)[probabilities.argmax(axis=1)]
        sensitivity = np.mean([np.mean(predicted[y == label] == label) for label in np.unique(y)])
        figures.append((np.mean(predicted == y), macro_auc(y, probabilities), sensitivity))
    return np.mean(figures, axis=0)


def mean_embeddings(results):
    """By tissue. One that has no tile gets the average."""
    tissues = runs.measured_tissues(results)
    tiles = {name: Tiles.load(own.encoded) for name, own in tissues.items() if own.encoded}
    means = {name: own.mean() for name, own in tiles.items() if len(own)}
    means = means or {name: own.values.mean(axis=0) for name, own in tissues.items()}
    return dict.fromkeys(tissues, np.mean(list(means.values()), axis=0)) | means


def final_figures(results):
    summary = pd.read_csv(results / "evaluation/summary.csv")
    return summary.iloc[-1][FIGURES[1:]].astype(float).round(3).to_dict()


def variant(study, name, sheet, settings):
    """A study beside this one that starts from its nuclei and tiles."""
    folder = study.with_name(f"{study.name}-{name}")
    shutil.rmtree(folder, ignore_errors=True)
    shutil.copytree(study / "results", folder / "results")
    return runs.write_study(folder, sheet, **settings), folder / "results"


def with_noise(study, sheet, settings, cores):
    """As if the encoder had returned random numbers."""
    (config, results), rng = variant(study, "noise", sheet, settings), np.random.default_rng(0)
    for file in sorted((results / layout.ENCODED).iterdir()):
        tiles = Tiles.load(file)
        replace(tiles, embeddings=rng.standard_normal(tiles.embeddings.shape, np.float32)).save(
            file
        )
    runs.timed_run("run", config, "evaluation", "--cores", cores, "--forcerun", "split")
    return final_figures(results)


def shuffled_figures(study, sheet, settings, cores):
    """With the labels dealt out at random among the tissues."""
    once = settings.get("evaluation", {}) | {"repeats": 1, "methods": ["svm"]}
    labels, figures = sheet.groupby("tissue")["label"].first(), []
    for rng in map(np.random.default_rng, range(SHUFFLES)):
        dealt = dict(zip(labels.index, rng.permutation(labels), strict=True))
        shuffled = sheet.assign(label=sheet["tissue"].map(dealt))
        config, results = variant(study, "shuffled", shuffled, settings | {"evaluation": once})
        runs.timed_run("run", config, "evaluation", "--cores", cores)
        figures.append(final_figures(results))
    return pd.DataFrame(figures)[["auc", "called"]].mean().round(3).to_dict()


def report(name, arguments):
    cohort, settings = TASKS[name]
    sheet = runs.read_sheet(arguments.data / cohort, SHEETS.get(name, "samples.csv"))
    if encoded := arguments.encoder and name not in TABLES:
        name, settings = f"{name}-encoder", settings | {"encoder": {"name": arguments.encoder}}
    study, cores = arguments.out / name, arguments.cores
    config, results = runs.write_study(study, sheet, **settings), study / "results"
    wall = runs.timed_run("run", config, "model", "--cores", cores)
    work, peak = runs.job_costs(results)
    steps = ", ".join(f"{step} {seconds:.0f}" for step, seconds in work.most_common())
    print(f"== {name}: {wall:.0f} s; {work.total():.0f} s of work ({steps}); {peak} MB")
    summary = pd.read_csv(results / "evaluation/summary.csv")
    print(summary[FIGURES].round(3).to_string(index=False))
    final = pd.read_csv(results / "evaluation/predictions.csv", dtype={"tissue": str})
    final = final[final["method"] == "final"]
    candidates = final["candidates"].fillna("").str.split(";")
    covered = np.mean([label in own for label, own in zip(final["label"], candidates, strict=True)])
    print(f"{candidates.map(len).mean():.2f} candidates, with the true label in {covered:.1%}")
    for row in pd.read_csv(results / "evaluation/confounders.csv").itertuples():
        calls = f"called {row.called:.0%}, of which {row.call_accuracy:.0%} are right"
        print(f"{row.held_out} held out: accuracy {row.accuracy:.3f}, AUC {row.auc:.3f}, {calls}")
    if encoded or name == "lung":
        figures = peer_figures(mean_embeddings(results), final).round(3)
        print(f"logistic regression on the mean embedding (accuracy, AUC, sensitivity): {figures}")
    if encoded and arguments.noise:
        print("noise for embeddings:", with_noise(study, sheet, settings, cores))
    if arguments.shuffled:
        print("shuffled labels:", shuffled_figures(study, sheet, settings, cores))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("tasks", nargs="*", help=f"of {list(TASKS)}")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--shuffled", action="store_true", help="also shuffle the labels")
    parser.add_argument("--encoder", help="the name of one to use, and to compare with alone")
    parser.add_argument("--noise", action="store_true", help="also put noise in its place")
    given = parser.parse_args()
    for task in given.tasks or TASKS:
        report(task, given)
