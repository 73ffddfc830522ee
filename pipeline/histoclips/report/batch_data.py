"""What a batch's report adds: drift, overlap with training, and external validation."""

from dataclasses import replace

import numpy as np

from histoclips.errors import listing
from histoclips.model.frozen import FrozenModel, current_versions
from histoclips.report.cohort_warnings import (
    Tissues,
    group_of,
)
from histoclips.report.index_data import common_result
from histoclips.report.predictions import label_probabilities
from histoclips.report.results import CohortResult, Drift, Figures, TissueResult
from histoclips.report.wording import Glossary

_MEASURE_WORDS = {"sharpness": "image sharpness", "diameter": "nuclear size"} | {
    colour: f"staining ({colour} density)" for colour in ("red", "green", "blue")
}
_ADAPT = (
    "If it is from another laboratory or scanner, the error level does not hold for it: label some "
    "of its tissues, and make a model for them with `histoclips adapt`."
)
_FOREIGN = {
    "far_outside_training",
    "tiles_outside_training",
    "unusual_features",
    "unusual_staining",
}
_FEWEST_FOREIGN = 3


def _is_foreign(tissue: TissueResult) -> bool:
    return any(flag.code in _FOREIGN for flag in tissue.flags)


def _drift(tissues: Tissues, model: FrozenModel) -> list[Drift]:
    """The batch's median shift of each measure, in deviations between training tissues."""
    glossary, shifts = Glossary.of(model, model.caller), {}
    for name, words in _MEASURE_WORDS.items():
        if values := [tissue.shifts[name] for tissue in tissues if name in tissue.shifts]:
            shifts[words] = float(np.median(values))
    if features := [tissue.feature_shifts for tissue in tissues if tissue.feature_shifts]:
        medians = np.median(features, axis=0)
        shifts |= {glossary.words(j): medians[j] for j in np.argsort(-np.abs(medians))[:7]}
    # A small batch's median is noisy, and the largest of many features is looked at.
    limit = 1 + 3 / np.sqrt(max(len(features), 1))
    return [Drift(words, z, bool(abs(z) > limit)) for words, z in shifts.items()]


def _validation(tissues: Tissues, model: FrozenModel) -> Figures | None:
    classes = model.caller.classes
    scored = [t for t in tissues if t.label in classes and t.probability is not None]
    if not scored:
        return None
    import pandas as pd

    from histoclips.evaluation import metrics

    table = pd.DataFrame([vars(t) | label_probabilities(t) for t in scored]).assign(
        method="final", repeat=1
    )
    groups = {tissue.tissue: group_of(tissue, model) for tissue in scored}
    return metrics.curves(table, classes) | {
        "summary": metrics.summarise(table, groups, classes),
        "by_class": metrics.by_class(table, groups, classes),
        "labelled": len(scored),  # the first release's name for `scored`
        "scored": len(scored),
        "left_out": sum(tissue.label in classes for tissue in tissues) - len(scored),
    }


def batch_result(
    tissues: Tissues, model: FrozenModel, notices: list[str], name: str
) -> CohortResult:
    result, drift = common_result(tissues, model, notices), _drift(tissues, model)
    if drifted := [row.words for row in drift if row.drifted]:
        result.warnings.append(
            f"This batch has drifted from training in {', '.join(drifted)}. {_ADAPT}"
        )
    elif (foreign := sum(map(_is_foreign, tissues))) >= max(len(tissues) / 3, _FEWEST_FOREIGN):
        result.warnings.append(f"{foreign} tissues are unlike the training ones. {_ADAPT}")
    seen = [t.tissue for t in tissues if any(f.code.endswith("_in_training") for f in t.flags)]
    if seen:
        result.warnings.append(
            f"A patient, group, name or image of {listing(seen)} was in training, so these tissues "
            "are no independent test."
        )
    now = current_versions(model.scale)
    if any(model.versions[part] != now[part] for part in ("histoclips", "segmenter")):
        result.notices.append(
            f"The model was trained with histoclips {model.versions['histoclips']} and segmenter "
            f"{model.versions['segmenter']}; this run used "
            f"{now['histoclips']} and {now['segmenter']}."
        )
    performance = _validation(tissues, model)
    return replace(result, title=f"Batch {name}", batch=name, drift=drift, performance=performance)
