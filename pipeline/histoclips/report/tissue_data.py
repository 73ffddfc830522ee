"""The figures of a tissue's report."""

from dataclasses import asdict
from typing import Any

import numpy as np

from histoclips.classifiers.sets import Sets
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Tissue
from histoclips.errors import listing
from histoclips.evaluation.caller import Assessment, Caller
from histoclips.features.measured import Measured
from histoclips.features.space import NamedFeatures
from histoclips.model.explanation import Explanation, ranked_terms
from histoclips.model.frozen import FrozenModel
from histoclips.report.wording import Glossary

_SHOWN = 8
_TRAINING_POINTS = 150


def glossary_of(model: FrozenModel, caller: Caller) -> Glossary:
    own = model.scale is not None and model.settings["representation"] == "morphometry"
    return Glossary(caller.space.names, own, bool(model.scale and model.scale.microns_per_pixel))


def model_data(model: FrozenModel) -> dict[str, Any]:
    return {
        "id": model.id,
        "versions": model.versions,
        "protocol": model.settings["evaluation"]["protocol"],
        "group_by": model.training.group_by,
        "tissues": sum(model.training.counts),
        "groups": model.training.groups,
        "performance": model.performance,
    }


def _drivers(explanation: Explanation, caller: Caller, glossary: Glossary) -> dict[str, Any]:
    terms, totals = ranked_terms(explanation.contributions), explanation.by_feature()
    leading = np.argsort(-np.abs(totals), kind="stable")[: min(_SHOWN, np.count_nonzero(totals))]

    def values(kind: str, row: int, column: int) -> list[str]:
        numbers = [explanation.statistics[row, column], *caller.typical.by_class[:, row, column]]
        return [glossary.value(kind, column, each) for each in numbers]

    return {
        "baseline": explanation.baseline,
        "features": [
            {"index": j, "name": glossary.names[j], "words": glossary.words(j)}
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
            [
                t.kind,
                [glossary.names[j] for j in t.features],
                explanation.contributions[t.row, t.column],
            ]
            for t in terms
        ],
    }


def _unused_columns(measured: Measured, caller: Caller) -> list[str]:
    unused = caller.space.unused(measured) if isinstance(caller.space, NamedFeatures) else []
    why = "constant within each training tissue, or absent or over 20% empty in one"
    return [f"Columns not used, as they are {why}: {listing(unused, 30)}."] if unused else []


def _thinned(scores: np.ndarray) -> np.ndarray:
    return scores[np.linspace(0, len(scores) - 1, min(len(scores), _TRAINING_POINTS)).astype(int)]


def tissue_data(
    tissue: Tissue,
    measured: Measured,
    assessment: Assessment,
    rows: list[int] | None,
    caller: Caller,
    model: FrozenModel,
    config: Config,
    batch: str | None,
) -> dict[str, Any]:
    """`rows` are the nuclei that were scored, if not all. `batch` is None for a training tissue."""
    vectors, calibration = assessment.vectors, caller.calibration
    data = {
        "use": "Research use only",
        "synthetic": config.synthetic,
        "tissue": tissue.name,
        "key": tissue.key,
        "label": tissue.label,
        "columns": tissue.columns,
        "batch": batch,
        "classes": caller.classes,
        "call": assessment.call,
        "predicted": assessment.predicted,
        "probability": assessment.probability,
        "score": assessment.score,
        "interval": None,
        "flags": [asdict(flag) for flag in assessment.flags],
        "error_level": config.calls.error_level,
        "level_supported": calibration.supports(config.calls.error_level),
        "prevalence": config.calls.prevalence or calibration.prevalence,
        "n_nuclei": len(vectors) if rows is None else len(measured.values),
        "n_scored": len(vectors),
        "n_found": measured.found,
        "methods": measured.methods,
        "notices": measured.notices + _unused_columns(measured, caller),
        "files": measured.files,
        "digests": measured.digests,
        "shifts": caller.quality.deviations(measured),
        "model": model_data(model) | {"shares": caller.shares},
    }
    if assessment.probability is None:
        return data
    explanation = Explanation.of(caller, vectors, config.calls.prevalence)
    return data | {
        "interval": explanation.interval,
        "feature_shifts": caller.quality.feature_shifts(Sets([vectors]), assessment.probability),
        "training_scores": [_thinned(calibration.negatives), _thinned(calibration.positives)],
        "drivers": _drivers(explanation, caller, glossary_of(model, caller)),
        "nuclei": {
            "number": np.array(rows or range(len(vectors))) + 1,
            "pull": explanation.pulls.round(3),
            "distance_from_typical": explanation.typicality.round(3),
        },
    }
