"""The figures of a cohort's report, most of which a batch's has too."""

from collections import Counter
from typing import Any

import numpy as np

from histoclips.calling.caller import NOT_EVALUABLE
from histoclips.calling.columns import probability_columns
from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.classifiers.pairs import class_pairs
from histoclips.cohort.config import Config
from histoclips.errors import listing
from histoclips.model.explanation import ranked_terms
from histoclips.model.frozen import FrozenModel
from histoclips.report.cohort_warnings import (
    Tissues,
    cohort_warnings,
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
_SHOWN = 12


def brief(tissue: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in tissue.items() if name not in _BULKY}


def _doubt(tissue: dict[str, Any]) -> tuple[int, float]:
    """Sorts the cases that most need a look to the top."""
    disagrees = tissue["label"] in tissue["classes"] and tissue["label"] != tissue["call"]
    reasons = [tissue["call"] == NOT_EVALUABLE, tissue["call"] == INDETERMINATE, disagrees]
    return [*reasons, bool(tissue["flags"]), True].index(True), max(tissue["probabilities"] or [0])


def common_data(tissues: Tissues, model: FrozenModel, notices: list[str]) -> dict[str, Any]:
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
    return common_data(tissues, model, notices) | own | {"coefficients": _coefficients(model)}
