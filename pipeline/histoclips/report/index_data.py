"""The figures of a cohort's or a batch's report."""

from collections import Counter
from typing import Any

import numpy as np

from histoclips.classifiers.calibration import INDETERMINATE, sets_needed
from histoclips.cohort.config import Config
from histoclips.errors import listing
from histoclips.evaluation import hazards
from histoclips.evaluation.caller import NOT_EVALUABLE
from histoclips.model.explanation import ranked_terms
from histoclips.model.frozen import FrozenModel, current_versions
from histoclips.report.methods_text import methods_paragraph
from histoclips.report.tissue_data import glossary_of, model_data

Tissues = list[dict[str, Any]]
_LISTED = ("tissue", "key", "label", "columns", "call", "predicted", "probability", "n_nuclei")
_MEASURE_WORDS = {"sharpness": "image sharpness", "diameter": "nuclear size"} | {
    colour: f"staining ({colour} density)" for colour in ("red", "green", "blue")
}
_SHOWN = 12


def brief(tissue: dict[str, Any]) -> dict[str, Any]:
    """A tissue's figures without the bulky ones."""
    return {k: v for k, v in tissue.items() if k not in ("drivers", "nuclei", "training_scores")}


def prediction_rows(tissues: Tissues, model_id: str) -> Tissues:
    rows = []
    for tissue in tissues:
        row = {
            key: tissue[key] for key in ("tissue", "predicted", "probability", "call", "n_nuclei")
        }
        row["flags"] = ";".join(flag["code"] for flag in tissue["flags"])
        row["probability_low"], row["probability_high"] = tissue["interval"] or (None, None)
        row |= {"score": tissue["score"], "label": tissue["label"], "model": model_id}
        row["report"] = f"reports/tissues/{tissue['key']}.html"
        carried = tissue["columns"].items()
        rows.append(row | {f"sheet_{name}" if name in row else name: v for name, v in carried})
    return rows


def _doubt(tissue: dict[str, Any]) -> tuple[int, float]:
    """Sorts the cases that most need a look to the top."""
    disagrees = tissue["label"] in tissue["classes"] and tissue["label"] != tissue["call"]
    reasons = [tissue["call"] == NOT_EVALUABLE, tissue["call"] == INDETERMINATE, disagrees]
    return [*reasons, bool(tissue["flags"]), True].index(True), abs(
        (tissue["probability"] or 0.5) - 0.5
    )


def _group(tissue: dict[str, Any], model: FrozenModel) -> str:
    columns = tissue["columns"]
    return columns.get(model.training.group_by) or columns.get("patient") or tissue["tissue"]


def _common(tissues: Tissues, model: FrozenModel, notices: list[str]) -> dict[str, Any]:
    config, classes = Config.from_settings(model.settings), model.caller.classes
    level, calls = config.calls.error_level, Counter(tissue["call"] for tissue in tissues)
    labelled = [tissue for tissue in tissues if tissue["label"] in classes]
    warnings = hazards.duplicate_warnings(
        {tissue["tissue"]: tissue["digests"] for tissue in tissues}
    )
    warnings += hazards.confounding_warnings(
        [tissue["columns"] for tissue in labelled],
        [tissue["label"] == classes[1] for tissue in labelled],
        [_group(tissue, model) for tissue in labelled],
    )
    if unsupported := sum(not tissue["level_supported"] for tissue in tissues):
        warnings.append(
            f"The training cohort is too small to support error level {level:g} for {unsupported} "
            f"of these tissues. A call needs {sets_needed(level)} training tissues of each class, "
            "besides any that are held out. Add tissues, or raise calls.error_level."
        )
    if config.evaluation.protocol == "paper":
        warnings.append(
            "The paper's protocol tests on nuclei of the tissues that it trained on. Its figures "
            "say little about new patients; 'protocol: patient' does."
        )
    methods = sorted({method for tissue in tissues for method in tissue["methods"]})
    flags = [flag for tissue in tissues for flag in tissue["flags"]]
    return {
        "use": "Research use only",
        "synthetic": config.synthetic,
        "classes": classes,
        "calls": {call: calls[call] for call in (*classes[::-1], INDETERMINATE, NOT_EVALUABLE)},
        "flags": Counter(flag["code"].partition(":")[0] for flag in flags),
        "warnings": warnings,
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
    """Each term's weight: its sign, and how much it moves the score among training tissues."""
    caller, glossary = model.caller, glossary_of(model, model.caller)
    weights = np.sign(caller.rule.coefficients(len(glossary.names))) * caller.typical.term_spread
    terms = ranked_terms(weights)
    p = weights.shape[1]
    return {
        "names": glossary.names,
        "weights": weights.round(4),
        "used": len(terms),
        "possible": p * (p + 3) // 2,
        "leading": [
            {"words": glossary.term(t.kind, t.features), "weight": weights[t.row, t.column]}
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
    glossary, shifts = glossary_of(model, model.caller), {}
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

    table = pd.DataFrame(scored).assign(method="final", repeat=1)
    groups = {tissue["tissue"]: _group(tissue, model) for tissue in scored}
    summary = metrics.summarise(table, groups, classes[1], model.settings["seed"])
    return metrics.curves(table, classes) | {"summary": summary, "labelled": len(scored)}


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
    now = current_versions()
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
