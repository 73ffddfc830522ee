"""What a batch's report adds: drift, overlap with training, and external validation."""

from dataclasses import replace

import numpy as np

from histoclips.errors import listing
from histoclips.model.frozen import FrozenModel, current_versions
from histoclips.report.cohort_warnings import (
    Tissues,
)
from histoclips.report.index_data import common_result
from histoclips.report.results import CohortResult, Drift, Figures, ListedTissue, TissueResult
from histoclips.report.wording import Glossary
from histoclips.slides.scale import Scale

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
    if not any(t.label in model.caller.classes and t.probability is not None for t in tissues):
        return None
    from histoclips.report.validation import evaluated_batch  # it loads pandas

    figures = evaluated_batch(tissues, model).figures()
    return figures | {"labelled": figures["scored"]}  # the first release's name for `scored`


def _worst_first(tissues: Tissues, model: FrozenModel) -> Tissues:
    """One that could not be scored may be anything, so it comes before those that look mild."""
    severity = model.caller.severity
    assert severity.worst is not None
    worst = severity.classes.index(severity.worst)

    def concern(tissue: TissueResult) -> tuple[float, bool, float]:
        if tissue.probabilities is None:
            return 0.5, True, 0
        rank = severity.rank(tissue.predicted)
        return rank, rank == 0 and tissue.call != tissue.predicted, tissue.probabilities[worst]

    return sorted(tissues, key=concern, reverse=True)


def _pixel_words(tissues: Tissues, scale: Scale) -> str:
    """The batch's own pixel size, beside the model's."""
    sizes = [size for tissue in tissues for size in tissue.pixel_sizes]
    known = sorted(filter(None, sizes))
    ends = " to ".join(dict.fromkeys(f"{size:.3g}" for size in known[:1] + known[-1:]))
    said = f"The images are at {ends} µm per pixel" if known else "The images state no pixel size"
    if known and len(known) < len(sizes):
        said += f", but {len(sizes) - len(known)} of {len(sizes)} state none"
    own = f"{scale.microns_per_pixel:.3g} µm" if scale.microns_per_pixel else "an unknown size"
    return f"{said}. The model was trained at {own}."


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
    if model.caller.severity.worst:
        result.tissues = [ListedTissue.of(tissue) for tissue in _worst_first(tissues, model)]
    result.images = _pixel_words(tissues, model.scale) if model.scale else None
    performance = _validation(tissues, model)
    return replace(result, title=f"Batch {name}", batch=name, drift=drift, performance=performance)
