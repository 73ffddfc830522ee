"""Performance figures, averaged over repeats."""

from typing import Any

import numpy as np
import pandas as pd

from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.decision.columns import probability_columns
from histoclips.evaluation.intervals import auc_interval, independent_count, share_interval

METRICS = ("accuracy", "auc", "sensitivity", "specificity", "brier", "called", "call_accuracy")
COLUMNS = (
    "method",
    *METRICS[:5],
    *(f"{metric}_{end}" for metric in METRICS[:5] for end in ("low", "high")),
    *(f"{metric}{end}" for metric in (*METRICS[5:], "coverage") for end in ("", "_low", "_high")),
    "candidates",
    "auc_within_folds",
)
PATIENT_COLUMNS = (
    "patients",
    *(f"{metric}{end}" for metric in METRICS for end in ("", "_low", "_high")),
)
CLASS_COLUMNS = (
    "label",
    "tissues",
    *(
        f"{metric}{end}"
        for metric in (*METRICS[1:4], "called", "coverage")
        for end in ("", "_low", "_high")
    ),
)
_CALIBRATION_BINS = np.array([0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.0001])

Figures = dict[str, Any]


def _with_interval(name: str, value: float, interval: tuple[float, float]) -> Figures:
    return {name: value, f"{name}_low": interval[0], f"{name}_high": interval[1]}


def independent_tissues(rows: pd.DataFrame, outcomes: pd.Series | None = None) -> float:
    """How many the rows of a `prepared` table are worth. A tissue's repeats are one."""
    _, first, tissues = np.unique(rows["number"], return_index=True, return_inverse=True)

    def by_tissue(values: pd.Series) -> np.ndarray:
        return np.bincount(tissues, values[rows.index].to_numpy(float)) / np.bincount(tissues)

    labels, groups = (pd.factorize(rows[name].iloc[first])[0] for name in ("label", "group"))
    averaged = None if outcomes is None else by_tissue(outcomes)
    return independent_count(averaged, by_tissue(rows["loss"]), labels, groups)


def _share(name: str, hits: pd.Series, rows: pd.DataFrame) -> Figures:
    if rows.empty:
        return {}
    share, count = float(hits[rows.index].mean()), independent_tissues(rows, hits)
    return _with_interval(name, share, share_interval(share, count))


def _mean_auc(scores: pd.Series, positive: pd.Series, parts: list[pd.Series]) -> float:
    """Over all pairs of a positive and a negative tissue that lie in the same part."""
    by_part = positive.groupby(parts)
    high, low = by_part.sum(), by_part.size() - by_part.sum()
    wins = (scores.groupby(parts).rank() * positive).groupby(parts).sum() - high * (high + 1) / 2
    return float(wins.sum() / (high * low).sum()) if (high * low).any() else np.nan


def _auc(rows: pd.DataFrame, positive: pd.Series, column: str) -> Figures:
    if positive.all() or not positive.any():
        return {}
    auc = _mean_auc(rows[column], positive, [rows["repeat"]])
    interval = auc_interval(
        auc, independent_tissues(rows[positive]), independent_tissues(rows[~positive])
    )
    figures = _with_interval("auc", auc, interval)
    if "fold" in rows:
        figures["auc_within_folds"] = _mean_auc(
            rows[column], positive, [rows["repeat"], rows["fold"]]
        )
    return figures


def _call_figures(rows: pd.DataFrame) -> Figures:
    if rows.empty or rows["call"].isna().all():
        return {}
    called, right = rows["call"] == rows["predicted"], rows["predicted"] == rows["label"]
    pairs = zip(rows["label"], rows["candidates"], strict=True)
    covered = pd.Series([label in candidates for label, candidates in pairs], rows.index)
    figures = _share("called", called, rows) | _share("call_accuracy", right, rows[called])
    return (
        figures
        | _share("coverage", covered, rows)
        | {"candidates": rows["candidates"].map(len).mean()}
    )


def ranking_columns(classes: list[str]) -> list[str]:
    """By label: the column of a `prepared` table that rises toward it."""
    return ["lower_odds", "log_odds"] if len(classes) == 2 else probability_columns(classes)


def prepared(predictions: pd.DataFrame, groups: dict[str, str], classes: list[str]) -> pd.DataFrame:
    """Folds are pooled on the scale of `log_odds`, to which every method's score is calibrated."""
    table = predictions.reset_index(drop=True)
    log_odds = table["log_odds"].fillna(table["score"]) if "log_odds" in table else table["score"]
    truth = table["label"].to_numpy()[:, None] == np.array(classes)
    return table.assign(
        group=table["tissue"].map(groups),
        number=pd.factorize(table["tissue"])[0],
        loss=((table[probability_columns(classes)] - truth) ** 2).sum(axis=1) / 2,
        log_odds=log_odds,
        lower_odds=-log_odds,
    )


def _class_figures(rows: pd.DataFrame, label: str, column: str) -> Figures:
    """Of one label against all others."""
    own, chosen = rows["label"] == label, rows["predicted"] == label
    figures = _share("sensitivity", chosen, rows[own]) | _share("specificity", ~chosen, rows[~own])
    return figures | _auc(rows, own, column)


def by_class(
    predictions: pd.DataFrame, groups: dict[str, str], classes: list[str]
) -> list[Figures]:
    rows, table = prepared(predictions, groups, classes), []
    for label, column in zip(classes, ranking_columns(classes), strict=True):
        own = rows[rows["label"] == label]
        figures = _class_figures(rows, label, column) | _call_figures(own)
        table.append({"label": label, "tissues": own["tissue"].nunique()} | figures)
    return table


def summarise(
    predictions: pd.DataFrame, groups: dict[str, str], classes: list[str]
) -> list[Figures]:
    """One row per method. With more than two labels, figures of one label are averaged over all."""
    summary, first = [], int(len(classes) == 2)
    for method, rows in prepared(predictions, groups, classes).groupby("method", sort=False):
        columns = list(zip(classes, ranking_columns(classes), strict=True))[first:]
        present = [each for each in columns if first or (rows["label"] == each[0]).any()]
        averaged = pd.DataFrame([_class_figures(rows, *each) for each in present]).mean()
        figures = _share("accuracy", rows["predicted"] == rows["label"], rows) | averaged.to_dict()
        summary.append(
            {"method": method} | figures | _share("brier", rows["loss"], rows) | _call_figures(rows)
        )
    return summary


def curves(predictions: pd.DataFrame, classes: list[str]) -> dict[str, Any]:
    """The confusion matrices, ROC curves and calibration of one method, pooled over repeats."""
    from sklearn.metrics import roc_curve

    rows = prepared(predictions, {}, classes)
    repeats, two = rows["repeat"].nunique(), len(classes) == 2

    def counts(column: str, outcomes: list[str]) -> list[list[float]]:
        table = pd.crosstab(rows["label"], rows[column])
        return (
            (table.reindex(index=classes, columns=outcomes, fill_value=0) / repeats)
            .to_numpy()
            .tolist()
        )

    roc = {
        label: roc_curve(own, rows[column])[:2]
        for label, column in list(zip(classes, ranking_columns(classes), strict=True))[two:]
        if (own := rows["label"] == label).nunique() == 2
    }
    happened = rows["label"] == (classes[1] if two else rows["predicted"])
    bins = np.digitize(rows["probability"], _CALIBRATION_BINS)
    calibration = [
        {
            "probability": rows["probability"][bins == k].mean(),
            "observed": happened[bins == k].mean(),
            "tissues": (bins == k).sum() / repeats,
        }
        for k in np.unique(bins)
    ]
    confusions = {
        "confusion": counts("call", [*classes, INDETERMINATE]),
        "predictions": counts("predicted", classes),
    }
    return confusions | {"roc": roc, "calibration": calibration}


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
