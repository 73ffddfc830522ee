"""Performance figures, averaged over repeats, with intervals from resampling whole groups."""

from typing import Any

import numpy as np
import pandas as pd

METRICS = ("accuracy", "auc", "sensitivity", "specificity", "brier", "called", "call_accuracy")
COLUMNS = (
    "method",
    *METRICS[:5],
    *(f"{metric}_{end}" for metric in METRICS[:5] for end in ("low", "high")),
    *(f"{metric}{end}" for metric in METRICS[5:] for end in ("", "_low", "_high")),
)
_RESAMPLES = 2000
_CALIBRATION_BINS = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0001])


def _weights(groups: np.ndarray, seed: int) -> np.ndarray:
    """(1 + resamples, tissues): how often each tissue is drawn. The first row is the cohort."""
    names, group_of = np.unique(groups, return_inverse=True)
    even = np.full(len(names), 1 / len(names))
    counts = np.random.default_rng(seed).multinomial(len(names), even, _RESAMPLES)
    return np.vstack([np.ones(len(names)), counts])[:, group_of]


def _resampled(
    rows: pd.DataFrame, positive_label: str, weights: np.ndarray
) -> dict[str, np.ndarray]:
    positive = rows["label"] == positive_label
    called = rows["call"].notna() & (rows["call"] == rows["predicted"])
    right = rows["predicted"] == rows["label"]
    per_row = {
        "positive": positive,
        "right": right,
        "loss": (rows["probability"] - positive) ** 2,
        "called": called,
        "called_right": called & right,
    }
    mean = pd.DataFrame(per_row).astype(float).groupby(rows["tissue"]).mean()
    high = mean["positive"].to_numpy() > 0.5
    repeats = rows.pivot(index="repeat", columns="tissue", values="score").to_numpy()
    wins = sum((np.sign(s[high, None] - s[~high]) + 1) / 2 for s in repeats) / len(repeats)
    of_high, of_low, total = weights[:, high], weights[:, ~high], weights.sum(axis=1)
    sums = {name: weights @ mean[name].to_numpy() for name in mean}
    with np.errstate(invalid="ignore", divide="ignore"):
        figures = {
            "accuracy": sums["right"] / total,
            "auc": (of_high @ wins * of_low).sum(1) / of_high.sum(1) / of_low.sum(1),
            "sensitivity": of_high @ mean["right"].to_numpy()[high] / of_high.sum(1),
            "specificity": of_low @ mean["right"].to_numpy()[~high] / of_low.sum(1),
            "brier": sums["loss"] / total,
        }
        if rows["call"].notna().any():
            figures["called"] = sums["called"] / total
            figures["call_accuracy"] = sums["called_right"] / sums["called"]
    return figures


def summarise(
    predictions: pd.DataFrame, groups: dict[str, str], positive_label: str, seed: int
) -> list[dict[str, Any]]:
    """One row per method, with 95% intervals. All methods share the same resamples."""
    labels = predictions.groupby("tissue")["label"].first()
    group_of = np.array([groups[tissue] for tissue in labels.index])
    high, weights = (labels == positive_label).to_numpy(), _weights(group_of, seed)
    units = {"sensitivity": group_of[high], "specificity": group_of[~high]}
    summary = []
    for method, rows in predictions.groupby("method", sort=False):
        row: dict[str, Any] = {"method": method}
        for name, values in _resampled(rows, positive_label, weights).items():
            if np.isnan(values[0]):
                continue
            low, top = np.nanquantile(values[1:], [0.025, 0.975])
            if name != "brier" and top - low < 1e-12:
                # Resamples that all agree show no doubt. Use the exact bound for that many groups.
                bound = 0.025 ** (1 / len(set(units.get(name, group_of))))
                low, top = values[0] * bound, 1 - (1 - values[0]) * bound
            row |= {name: values[0], f"{name}_low": low, f"{name}_high": top}
        summary.append(row)
    return summary


def curves(rows: pd.DataFrame, classes: list[str]) -> dict[str, Any]:
    """The confusion matrix, ROC curve and calibration of one method, pooled over repeats."""
    from sklearn.metrics import roc_curve

    positive, repeats = rows["label"] == classes[1], rows["repeat"].nunique()
    confusion = [
        [((rows["label"] == label) & (rows["call"] == call)).sum() / repeats for call in calls]
        for label in classes
        for calls in [(*classes, "indeterminate")]
    ]
    roc = roc_curve(positive, rows["score"])[:2] if positive.nunique() == 2 else None
    bins = np.digitize(rows["probability"], _CALIBRATION_BINS)
    calibration = [
        {
            "probability": rows["probability"][bins == k].mean(),
            "observed": positive[bins == k].mean(),
            "tissues": (bins == k).sum() / repeats,
        }
        for k in np.unique(bins)
    ]
    return {"confusion": confusion, "roc": roc, "calibration": calibration}


def accuracy_by_size(hits: list[dict[str, int]]) -> list[dict[str, float]]:
    """Only sizes that most tissues reach, so that the points describe nearly the same tissues."""
    if not hits:
        return []
    totals = pd.DataFrame(hits).groupby("nuclei").sum()
    totals = totals[totals["scored"] >= 0.75 * totals["scored"].max()]
    return [
        {"nuclei": size, "accuracy": row["right"] / row["scored"]}
        for size, row in totals.iterrows()
    ]


def misclassified_sets(predictions: pd.DataFrame) -> list[dict[str, Any]]:
    """The paper's Table 1: wrong sets per repeat, and the standard error over repeats."""
    wrong = predictions["predicted"] != predictions["label"]
    counts = wrong.groupby([predictions["method"], predictions["repeat"]], sort=False).sum()
    sets = predictions["tissue"].nunique()
    return [
        {"method": method, "misclassified": each.mean(), "sets": sets, "standard_error": each.sem()}
        for method, each in counts.groupby(level=0, sort=False)
    ]
