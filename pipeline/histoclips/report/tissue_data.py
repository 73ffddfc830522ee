"""The figures of a tissue's report."""

from dataclasses import asdict
from typing import Any

import numpy as np

from histoclips.arrays import evenly
from histoclips.calling.caller import Prediction
from histoclips.calling.local_scores import local_scores
from histoclips.classifiers.calibration import prevalence_shares
from histoclips.cohort.tabular import column_key
from histoclips.errors import listing
from histoclips.model.explanation import Explanation, ranked_terms
from histoclips.model.frozen import FrozenModel
from histoclips.report.case import Case
from histoclips.report.findings import findings, sentences

_SHOWN = 8
_TRAINING_POINTS = 150


def model_data(model: FrozenModel) -> dict[str, Any]:
    return {
        "id": model.id,
        "versions": model.versions,
        "segmenter": model.segmenter,
        "protocol": model.settings["evaluation"]["protocol"],
        "group_by": model.training.group_by,
        "tissues": sum(model.training.counts),
        "groups": model.training.groups,
        "performance": model.performance,
    }


def _drivers(case: Case, found: Prediction, explanation: Explanation) -> dict[str, Any]:
    glossary = case.glossary
    usual = case.caller.typical.by_class[[found.contrast.first, found.contrast.second]]
    terms = ranked_terms(explanation.contributions)
    totals = explanation.by_feature()
    names = glossary.names
    leading = np.argsort(-np.abs(totals), kind="stable")[: min(_SHOWN, np.count_nonzero(totals))]

    def values(kind: str, row: int, column: int) -> list[str]:
        numbers = [explanation.statistics[row, column], *usual[:, row, column]]
        return [glossary.value(kind, column, each) for each in numbers]

    return {
        "baseline": explanation.baseline,
        "features": [
            {"index": j, "name": names[j], "words": glossary.words(j)}
            | {"contribution": totals[j], "values": values("mean", 0, j)}
            for j in leading.tolist()
        ],
        "other_features": totals.sum() - totals[leading].sum(),
        "leading_terms": [
            {"words": glossary.term(t.kind, t.features), "values": values(t.kind, t.row, t.column)}
            | {"contribution": explanation.contributions[t.row, t.column]}
            for t in terms[:_SHOWN]
        ],
        "terms": [
            [t.kind, [names[j] for j in t.features], explanation.contributions[t.row, t.column]]
            for t in terms
        ],
    }


def _unused_columns(case: Case) -> list[str]:
    used = set(map(column_key, case.caller.space.columns()))
    unused = [name for name in case.measured.names if used and column_key(name) not in used]
    why = "constant within each training tissue, or absent or over 20% empty in one"
    return [f"Columns not used, as they are {why}: {listing(unused, 30)}."] if unused else []


def _nuclei_and_regions(case: Case, found: Prediction, explanation: Explanation) -> dict[str, Any]:
    places = found.nuclei.places(case.measured)
    pair = found.contrast.pair
    sign = found.contrast.sign
    nuclei = {
        "number": found.nuclei.rows + 1,
        "pull": explanation.pulls.round(3),
        "distance_from_typical": explanation.typicality.round(3),
    }
    regions = []
    if places is not None:
        nuclei["local_score"] = local_scores(places, explanation.pulls).round(3)
        nuclei["region_score"] = np.full(len(places), np.nan)
        for region in found.regions:
            score, own = round(float(sign * region.log_odds[pair]), 3), places[region.rows]
            nuclei["region_score"][region.rows] = score
            box = [*own[:, 1:].min(axis=0), *own[:, 1:].max(axis=0)]
            regions.append(
                {
                    "image": int(own[0, 0]),
                    "box": box,
                    "nuclei": len(own),
                    "score": score,
                    "unlike": region.unlike,
                }
            )
    return {"nuclei": nuclei, "regions": regions, "left_out": found.nuclei.left_out + 1}


def _explained(case: Case, found: Prediction, shares: np.ndarray | None) -> dict[str, Any]:
    caller, contrast, calibration = case.caller, found.contrast, case.caller.calibration
    explanation = Explanation.of(case.model, caller, found, shares)
    labels = [caller.classes[contrast.first], caller.classes[contrast.second]]
    themes = findings(explanation, caller.typical, contrast, case.glossary)
    scores = contrast.sign * calibration.held_out[:, contrast.pair]
    by_class = (
        np.sort(scores[calibration.codes == code]) for code in (contrast.first, contrast.second)
    )
    return _nuclei_and_regions(case, found, explanation) | {
        "contrast": labels,
        "probabilities": found.probabilities,
        "candidates": found.candidates,
        "prevalence": (calibration.shares if shares is None else shares)[contrast.second],
        "interval": explanation.interval,
        "n_nuclei": len(found.nuclei.rows) + len(found.nuclei.left_out),
        "n_scored": len(found.nuclei.rows),
        "feature_shifts": caller.quality.feature_shifts(
            found.nuclei.single, found.probabilities
        ).round(3),
        "training_scores": [
            each[evenly(len(each), _TRAINING_POINTS)].round(3) for each in by_class
        ],
        "findings": [asdict(finding) for finding in themes],
        "sentences": sentences(themes, case.assessment.score or 0, labels),
        "drivers": _drivers(case, found, explanation),
    }


def tissue_data(case: Case) -> dict[str, Any]:
    tissue, measured, assessment, caller = case.tissue, case.measured, case.assessment, case.caller
    calls, calibration = case.config.calls, caller.calibration
    levels = calibration.levels(calls.error_level)
    data = {
        "use": "Research use only",
        "synthetic": case.config.synthetic,
        "tissue": tissue.name,
        "key": tissue.key,
        "label": tissue.label,
        "columns": tissue.columns,
        "batch": case.batch,
        "classes": caller.classes,
        "call": assessment.call,
        "predicted": assessment.predicted,
        "probability": assessment.probability,
        "score": assessment.score,
        **dict.fromkeys(("interval", "probabilities", "prevalence")),
        "candidates": [],
        "flags": [asdict(flag) for flag in assessment.flags],
        "error_level": calls.error_level,
        "level_supported": calibration.supports(calls.error_level),
        "rare_levels": {
            label: level
            for label, level in zip(caller.classes, levels, strict=True)
            if level > calls.error_level
        },
        "n_nuclei": 0,
        "n_scored": 0,
        "n_found": measured.found,
        "n_blemished": measured.blemished,
        **{
            name: getattr(measured, name)
            for name in ("methods", "kinds", "pixel_sizes", "failures", "files", "digests")
        },
        "notices": measured.notices + _unused_columns(case),
        "shifts": caller.quality.deviations(measured),
        "model": model_data(case.model) | {"shares": caller.shares},
    }
    if assessment.prediction is not None:
        data |= _explained(
            case, assessment.prediction, prevalence_shares(calls.prevalence, caller.classes)
        )
    if case.batch is None and case.config.evaluation.protocol == "paper":
        data["n_nuclei"] = len(measured.values)
    return data
