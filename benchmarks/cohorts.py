"""Held-out groups of every public cohort, with default settings, beside an image embedding."""

import argparse
from pathlib import Path

import runs

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegressionCV
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from histoclips import CalibratedCLIPS
from histoclips.classifiers.folds import grouped_folds
from histoclips.classifiers.sets import Sets
from histoclips.cohort.config import Config
from histoclips.features.representations import REPRESENTATIONS
from histoclips.features.space import JoinedSpace

HIGH = ["Adenocarcinoma", "High-grade IN"]
LOW = ["Low-grade IN", "Polyp", "Serrated adenoma", "Normal"]
OCELOT = {"positive_label": "tumour", "evaluation": {"group_by": "site"}}
SHEETS = {"ocelot_wide": "wide.csv"}  # the others have samples.csv
TASKS = {
    "ucsb": ("ucsb_breast", runs.UCSB),
    "ebhi": (
        "ebhi_colon",
        {"positive_label": "high", "labels": {"merge": {"high": HIGH, "low": LOW}}},
    ),
    "ebhi_six": ("ebhi_colon", {}),
    "ocelot": ("ocelot", OCELOT),
    "ocelot_wide": ("ocelot", OCELOT),
    "pt1": ("pt1_glands", {"positive_label": "dysplastic"}),
}
FIGURES = ["method", "accuracy", "accuracy_low", "accuracy_high", "auc", "called", "call_accuracy"]
SHUFFLES = 5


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
        figures.append((np.mean(predicted == y), macro_auc(y, probabilities)))
    return np.mean(figures, axis=0)


def shuffled_figures(results, settings):
    """The AUC and the share called, with the labels dealt out at random."""
    table = pd.read_csv(results / "evaluation/splits.csv", dtype=str).drop_duplicates("tissue")
    labels = pd.read_csv(results / "predictions.csv", dtype=str).set_index("tissue")["label"]
    tissues = list(map(runs.measured_tissues(results).get, table["tissue"]))
    config = Config.from_settings(settings)
    names = ("morphometry", "neighbourhood")
    space = JoinedSpace({name: REPRESENTATIONS[name].fit(tissues, config) for name in names})
    sets, groups = Sets([space.read(each)[0] for each in tissues]), table["group"].to_numpy()
    figures = []
    for rng in map(np.random.default_rng, range(SHUFFLES)):
        y = rng.permutation(np.unique(labels[table["tissue"]], return_inverse=True)[1])
        folds = grouped_folds(y, groups, 5, rng)
        for test in (folds == fold for fold in range(5)):
            model = CalibratedCLIPS().fit(sets.take(~test), y[~test], groups=groups[~test])
            called = np.mean(model.call(sets.take(test)) != "indeterminate")
            figures.append((macro_auc(y[test], model.predict_proba(sets.take(test))), called))
    return np.nanmean(figures, axis=0)


def report(name, arguments):
    cohort, settings = TASKS[name]
    sheet = runs.read_sheet(arguments.data / cohort, SHEETS.get(name, "samples.csv"))
    results = arguments.out / name / "results"
    config = runs.write_study(results.parent, sheet, **settings)
    wall = runs.timed_run("run", config, "--cores", arguments.cores)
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
    if name not in SHEETS and (file := arguments.out / f"{cohort}.npz").exists():
        accuracy, auc = peer_figures(dict(np.load(file)), final)
        print(f"EfficientNet-Lite0 on the same folds: accuracy {accuracy:.3f}, AUC {auc:.3f}")
    if arguments.shuffled:
        auc, called = shuffled_figures(results, settings)
        print(f"shuffled labels: AUC {auc:.3f}, called {called:.0%}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument(
        "out", type=Path, help="a scratch folder, with any <cohort>.npz of the peer"
    )
    parser.add_argument("tasks", nargs="*", help=f"of {list(TASKS)}")
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--shuffled", action="store_true", help="also shuffle the labels")
    given = parser.parse_args()
    for task in given.tasks or TASKS:
        report(task, given)
