"""The UCSB breast fields: held-out figures, shuffled labels, a frozen model, the liver analysis."""

import argparse
from pathlib import Path

import timing

import numpy as np
import pandas as pd
import tifffile
import yaml
from PIL import Image
from scipy import ndimage
from sklearn.metrics import roc_auc_score

from histoclips import CalibratedCLIPS, SummaryDWD, SummarySVM, segment_nuclei
from histoclips.classifiers.folds import grouped_folds
from histoclips.classifiers.sets import Sets
from histoclips.features.measured import Measured
from histoclips.features.space import NamedFeatures
from histoclips.imaging.nuclei import labelled_boxes

FIGURES = [
    "method",
    "accuracy",
    "accuracy_low",
    "accuracy_high",
    "auc",
    "brier",
    "called",
    "call_accuracy",
]


def run(folder, sheet, cores=2, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    sheet.to_csv(folder / "samples.csv", index=False)
    config = {
        "samples": "samples.csv",
        "positive_label": "malignant",
        "evaluation": {"group_by": "scan_run"},
    }
    (folder / "config.yaml").write_text(yaml.safe_dump(config | settings))
    return timing.timed_run("run", folder / "config.yaml", "--cores", cores), folder / "results"


def held_out(sheet, out, representation="morphometry"):
    """On one core, all wall time that is not a job's own work counts as start-up."""
    wall, results = run(out / representation, sheet, 1, representation=representation)
    work, peak = timing.job_costs(results)
    print(f"{wall:.0f} s, start-up {1 - work / wall:.0%} (of a fresh run), largest job {peak} MB")
    print(pd.read_csv(results / "evaluation/summary.csv")[FIGURES].round(3).to_string(index=False))
    rows = pd.read_csv(results / "evaluation/predictions.csv").query(
        "method == 'final' and predicted != label"
    )
    print(f"most confident wrong prediction: {0.5 + (rows['probability'] - 0.5).abs().max():.3f}")


def pca(sheet, out):
    held_out(sheet, out, "pca")


def _sets(sheet, out):
    space, folder = (
        NamedFeatures.fit([], own_features=True),
        out / "morphometry/results/work/measured",
    )
    return Sets([space.vectors(Measured.load(folder / f"{name}.npz")) for name in sheet["tissue"]])


def _cross_validate(model, sets, y, groups, seed):
    folds = grouped_folds(y, groups, 5, np.random.default_rng([seed, 1]))
    scores, abstained = np.zeros(len(y)), 0
    for fold in range(5):
        test = folds == fold
        model.fit(sets.take(~test), y[~test], groups=groups[~test])
        scores[test] = model.decision_function(sets.take(test))
        if hasattr(model, "call"):
            abstained += np.sum(model.call(sets.take(test)) == "indeterminate")
    return roc_auc_score(y, scores), abstained / len(y)


def peers(sheet, out):
    """SVM and DWD with all the data that `final` gets, tuned by inner cross-validation."""
    data = (
        _sets(sheet, out),
        (sheet["label"] == "malignant").to_numpy(),
        sheet["scan_run"].to_numpy(),
    )
    for model in (CalibratedCLIPS(), SummarySVM(), SummaryDWD()):
        print(
            f"{model}: AUC {np.mean([_cross_validate(model, *data, k)[0] for k in range(3)]):.3f}"
        )


def shuffled(sheet, out):
    sets, y, groups = _sets(sheet, out), sheet["label"] == "malignant", sheet["scan_run"].to_numpy()
    shuffles = [np.random.default_rng(seed).permutation(y) for seed in range(10)]
    auc, abstained = np.mean(
        [_cross_validate(CalibratedCLIPS(), sets, s, groups, 0) for s in shuffles], 0
    )
    print(f"mean AUC {auc:.3f}, indeterminate {abstained:.0%}")


def frozen(sheet, out):
    """Train on 8 scan runs; classify the 2 others, and spoiled copies of one of their fields."""
    unseen = sheet["scan_run"].isin(
        np.random.default_rng(0).choice(sheet["scan_run"].unique(), 2, replace=False)
    )
    folder, (_, results) = out / "batch", run(out / "eight", sheet[~unseen])
    folder.mkdir(exist_ok=True)
    (folder / "model.npz").write_bytes((results / "model/model.npz").read_bytes())
    rgb = tifffile.imread(sheet[unseen]["path"].iloc[0])
    spoiled = {"blurred": ndimage.gaussian_filter(rgb, (4, 4, 0)), "blank": np.full_like(rgb, 245)}
    for name, factor in (("doubled", 2), ("halved", 0.5)):
        spoiled[name] = Image.fromarray(rgb).resize((int(896 * factor), int(768 * factor)))
    for name, pixels in spoiled.items():
        tifffile.imwrite(folder / f"{name}.tif", np.asarray(pixels))
    extra = pd.DataFrame({"tissue": list(spoiled), "path": [f"{name}.tif" for name in spoiled]})
    pd.concat([sheet[unseen], extra]).to_csv(folder / "samples.csv", index=False)
    timing.timed_run(
        "classify", folder / "model.npz", folder / "samples.csv", "--out", folder / "results"
    )
    table = pd.read_csv(folder / "results/predictions.csv")
    print(table[["tissue", "probability", "call", "flags"]].round(2).to_string(index=False))


def liver(sheet, out):
    """The paper's analysis on 50 nuclei cut from each of 5 + 5 fields."""
    rng, chosen = np.random.default_rng(0), sheet.groupby("label").sample(5, random_state=0)
    for tissue in chosen.itertuples():
        rgb, folder = tifffile.imread(tissue.path), out / "liver" / tissue.tissue
        labels, crops = segment_nuclei(rgb), []
        for label, box in labelled_boxes(labels):
            y, x = (box.top + box.bottom) // 2 - 32, (box.left + box.right) // 2 - 32
            window = np.s_[y : y + 64, x : x + 64]
            if min(y, x) >= 0 and labels[window].shape == (64, 64):
                crops.append(rgb[window] * (labels[window] == label)[..., None])
        folder.mkdir(parents=True, exist_ok=True)
        for number in rng.choice(len(crops), 50, replace=False):
            Image.fromarray(crops[number]).save(folder / f"{number}.png")
    settings = {"input": "nuclei", "representation": "pca", "evaluation": {"protocol": "paper"}}
    _, results = run(out / "liver", chosen.assign(path=chosen["tissue"]), **settings)
    print(pd.read_csv(results / "evaluation/paper_table.csv").round(3).to_string(index=False))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (held_out, pca, peers, shuffled, frozen, liver)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ucsb", type=Path, help="folder with samples.csv and fields/")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument(
        "parts", nargs="*", help=f"of {list(parts)}; peers and shuffled need held_out"
    )
    arguments = parser.parse_args()
    samples = pd.read_csv(arguments.ucsb / "samples.csv")
    samples["path"] = [str(arguments.ucsb.resolve() / path) for path in samples["path"]]
    for name in arguments.parts or parts:
        print(f"== {name}", flush=True)
        parts[name](samples, arguments.out.resolve())
