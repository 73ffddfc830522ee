"""The figures of a cohort's or a batch's report."""

from collections import Counter
from typing import Any

import numpy as np

from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.classifiers.pairs import class_pairs
from histoclips.cohort.config import Config
from histoclips.errors import listing
from histoclips.evaluation.caller import NOT_EVALUABLE
from histoclips.evaluation.columns import probability_columns
from histoclips.model.explanation import ranked_terms
from histoclips.model.frozen import FrozenModel, current_versions
from histoclips.report.cohort_warnings import (
    Tissues,
    cohort_warnings,
    group_of,
    segmentation_failure,
)
from histoclips.report.methods_text import methods_paragraph
from histoclips.report.tissue_data import model_data
from histoclips.report.wording import Glossary

_LISTED = (
    "tissue",
    "key",
    "label",
    "columns",
    "call",
    "predicted",
    "probability",
    "candidates",
    "n_nuclei",
)
_BULKY = {
    "drivers",
    "nuclei",
    "regions",
    "left_out",
    "training_scores",
    "findings",
    "sentences",
    "model",
    "files",
}
_MEASURE_WORDS = {"sharpness": "image sharpness", "diameter": "nuclear size"} | {
    colour: f"staining ({colour} density)" for colour in ("red", "green", "blue")
}
_SHOWN = 12


def brief(tissue: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in tissue.items() if name not in _BULKY}


def _by_label(tissue: dict[str, Any]) -> dict[str, float | None]:
    columns = probability_columns(tissue["classes"])
    return dict(zip(columns, tissue["probabilities"] or [None] * len(columns), strict=True))


def prediction_rows(tissues: Tissues, model: FrozenModel) -> Tissues:
    """The sheet's columns keep their places: those that depend on the labels come after them."""
    rows = []
    for tissue in tissues:
        row = {
            key: tissue[key] for key in ("tissue", "predicted", "probability", "call", "n_nuclei")
        }
        row["flags"] = ";".join(flag["code"] for flag in tissue["flags"])
        row["probability_low"], row["probability_high"] = tissue["interval"] or (None, None)
        row |= {"score": tissue["score"], "label": tissue["label"], "model": model.id}
        row["report"] = f"reports/tissues/{tissue['key']}.html"
        labelled = {"candidates": ";".join(tissue["candidates"])} | _by_label(tissue)
        carried = {
            f"sheet_{name}" if name in row | labelled else name: v
            for name, v in tissue["columns"].items()
        }
        rows.append(row | carried | labelled)
    return rows


def _doubt(tissue: dict[str, Any]) -> tuple[int, float]:
    """Sorts the cases that most need a look to the top."""
    disagrees = tissue["label"] in tissue["classes"] and tissue["label"] != tissue["call"]
    reasons = [tissue["call"] == NOT_EVALUABLE, tissue["call"] == INDETERMINATE, disagrees]
    return [*reasons, bool(tissue["flags"]), True].index(True), max(tissue["probabilities"] or [0])


def _common(tissues: Tissues, model: FrozenModel, notices: list[str]) -> dict[str, Any]:
    config, classes = Config.from_settings(model.settings), model.caller.classes
    calls = Counter(t["call"] for t in tissues)
    listed = classes[::-1] if len(classes) == 2 else classes
    renamed = [
        column for column in probability_columns(classes) if column.startswith("probability_of_")
    ]
    if {"low", "high"} & set(classes):
        notices = [
            *notices,
            f"probability_low and probability_high are an interval, so see {listing(renamed)}.",
        ]
    methods = sorted({method for tissue in tissues for method in tissue["methods"]})
    flags = [flag for tissue in tissues for flag in tissue["flags"]]
    return {
        "use": "Research use only",
        "synthetic": config.synthetic,
        "classes": classes,
        "calls": {call: calls[call] for call in (*listed, INDETERMINATE, NOT_EVALUABLE)},
        "flags": Counter(flag["code"].partition(":")[0] for flag in flags),
        "failure": segmentation_failure(tissues),
        "warnings": cohort_warnings(tissues, model, config),
        "images": model.scale and model.scale.describe(),
        "notices": list(dict.fromkeys([*notices, *(n for t in tissues for n in t["notices"])])),
        "skipped": [flag["message"] for flag in flags if flag["code"].startswith("skipped:")],
        "not_evaluable": [
            tissue["tissue"] for tissue in tissues if tissue["call"] == NOT_EVALUABLE
        ],
        "tissues": [
            {key: tissue[key] for key in _LISTED} | {"flags": [f["code"] for f in tissue["flags"]]}
            for tissue in sorted(tissues, key=_doubt)
        ],
        "model": model_data(model),
        "methods": methods_paragraph(model, config, methods),
    }


def _coefficients(model: FrozenModel) -> dict[str, Any]:
    """Each term's weight: its sign, and how much it moves the score among training tissues.

    With more than two labels, each term is shown for the pair in which it weighs most.
    """
    caller, glossary = model.caller, Glossary.of(model, model.caller)
    p, pairs = len(glossary.features), class_pairs(len(caller.classes))
    by_pair = np.sign([rule.coefficients(p) for rule in caller.rules]) * caller.typical.term_spread
    strongest = np.abs(by_pair).argmax(axis=0)
    weights = np.take_along_axis(by_pair, strongest[None], axis=0)[0]
    terms = ranked_terms(weights)
    return {
        "names": glossary.names,
        "weights": weights.round(4),
        "used": len(terms),
        "possible": p * (p + 3) // 2,
        "leading": [
            {"words": glossary.term(t.kind, t.features), "weight": weights[t.row, t.column]}
            | {"labels": [caller.classes[code] for code in pairs[strongest[t.row, t.column]]]}
            for t in terms[:_SHOWN]
        ],
    }


def cohort_data(
    tissues: Tissues, model: FrozenModel, notices: list[str], performance: dict[str, Any]
) -> dict[str, Any]:
    own = {"title": "Training cohort", "batch": None, "performance": performance}
    return _common(tissues, model, notices) | own | {"coefficients": _coefficients(model)}


def _drift(tissues: Tissues, model: FrozenModel) -> Tissues:
    """The batch's median shift of each measure, in deviations between training tissues."""
    glossary, shifts = Glossary.of(model, model.caller), {}
    for name, words in _MEASURE_WORDS.items():
        if values := [tissue["shifts"][name] for tissue in tissues if name in tissue["shifts"]]:
            shifts[words] = float(np.median(values))
    if features := [tissue["feature_shifts"] for tissue in tissues if "feature_shifts" in tissue]:
        medians = np.median(features, axis=0)
        shifts |= {glossary.words(j): medians[j] for j in np.argsort(-np.abs(medians))[:7]}
    # A small batch's median is noisy, and the largest of many features is looked at.
    limit = 1 + 3 / np.sqrt(max(len(features), 1))
    return [{"words": words, "shift": z, "drifted": abs(z) > limit} for words, z in shifts.items()]


def _validation(tissues: Tissues, model: FrozenModel) -> dict[str, Any] | None:
    classes = model.caller.classes
    scored = [t for t in tissues if t["label"] in classes and t["probability"] is not None]
    if not scored:
        return None
    import pandas as pd

    from histoclips.evaluation import metrics

    table = pd.DataFrame([t | _by_label(t) for t in scored]).assign(method="final", repeat=1)
    groups = {tissue["tissue"]: group_of(tissue, model) for tissue in scored}
    return metrics.curves(table, classes) | {
        "summary": metrics.summarise(table, groups, classes),
        "by_class": metrics.by_class(table, groups, classes),
        "labelled": len(scored),
        "scored": len(scored),
        "left_out": sum(tissue["label"] in classes for tissue in tissues) - len(scored),
    }


def batch_data(
    tissues: Tissues, model: FrozenModel, notices: list[str], name: str
) -> dict[str, Any]:
    data, drift = _common(tissues, model, notices), _drift(tissues, model)
    if drifted := [row["words"] for row in drift if row["drifted"]]:
        data["warnings"].append(f"This batch has drifted from training in {', '.join(drifted)}.")
    seen = [
        t["tissue"] for t in tissues if any(f["code"].endswith("_in_training") for f in t["flags"])
    ]
    if seen:
        data["warnings"].append(
            f"A patient, group, name or image of {listing(seen)} was in training, so these tissues "
            "are no independent test."
        )
    now = current_versions(model.scale)
    if any(model.versions[part] != now[part] for part in ("histoclips", "segmenter")):
        data["notices"].append(
            f"The model was trained with histoclips {model.versions['histoclips']} and segmenter "
            f"{model.versions['segmenter']}; this run used "
            f"{now['histoclips']} and {now['segmenter']}."
        )
    title = f"Batch {name}"
    return data | {
        "title": title,
        "batch": name,
        "drift": drift,
        "performance": _validation(tissues, model),
    }
