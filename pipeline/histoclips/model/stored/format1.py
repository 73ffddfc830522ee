"""Opening a model file of format 1: what each of its parts becomes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from histoclips.checks.origin import Origin
from histoclips.checks.quality import QualityReference
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.pairs import pair_scores
from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.size_bias import SIZES
from histoclips.classifiers.tissue_rule import LogCovariance, TissueRule
from histoclips.decision.caller import Caller
from histoclips.features.named import NamedFeatures
from histoclips.features.pca import PrincipalComponents
from histoclips.features.space import JoinedSpace
from histoclips.model.frozen import FrozenModel
from histoclips.model.record import TrainingRecord
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.typical import RANGE, TypicalTissue
from histoclips.slides.scale import Scale
from histoclips.slides.stain import DENSITY

_RESAMPLES, _RESAMPLED_ENTRIES = 200, 250_000
_LEAST_BLUE_IN_NUCLEI = 0.12  # density, over that of the glass


class FirstLogCovariance(LogCovariance):
    """With divisor m, and no correction for the set's size."""

    def weights(self, sizes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own = sizes / (sizes + self.strength)
        return own, 1 - own


@dataclass(frozen=True)
class FirstModel(FrozenModel):
    def resampled_log_odds(
        self, caller: Caller, found: Prediction, pulls: np.ndarray
    ) -> np.ndarray:
        """A bootstrap, moved to centre on the tissue's own score: repeats bias a log-covariance."""
        vectors = found.nuclei.vectors
        m, p = vectors.shape
        rows = np.random.default_rng(0).integers(0, m, (_RESAMPLES, m))
        step = 1 + _RESAMPLED_ENTRIES // (p * (m + p))
        draws = (Sets(list(vectors[rows[k : k + step]])) for k in range(0, _RESAMPLES, step))
        scores = np.vstack([pair_scores(caller.rules, draw) for draw in draws])
        return scores - np.median(scores) + found.log_odds


def _log_covariance(target: np.ndarray, strength: float, eps: float) -> LogCovariance:
    p = len(target)
    return FirstLogCovariance(target, strength, eps, np.eye(p), np.zeros((len(SIZES), p)))


def _tissue_rule(**fields: Any) -> TissueRule:
    return TissueRule(**fields, spread=np.zeros_like(fields["linear"]))


def _calibration(old: SimpleNamespace) -> Calibration:
    """Every tissue counted as independent."""
    held_out = np.concatenate([old.negatives, old.positives])[:, None]
    codes = np.repeat([0, 1], [len(old.negatives), len(old.positives)])
    line = np.array([old.slope]), np.array([old.intercept])
    shares = np.array([1 - old.prevalence, old.prevalence])
    return Calibration(*line, old.doubt, shares, held_out, codes, np.ones(len(codes)))


def _kinds(measures: dict[str, list[float]], crops: bool) -> list[str]:
    """Empty if unknown. Only grey images give the same density in every channel."""
    if "red" not in measures or crops:
        return []
    if measures["red"] == measures["blue"]:
        return ["grey brightfield", "fluorescence"]
    return ["colour brightfield"]


def _dimmest_glass(measures: dict[str, list[float]]) -> float:
    """No training image can have had darker glass, since its nuclei would be darker still."""
    if "blue" not in measures:
        return 0.0
    median, _, _, highest = np.exp(measures["blue"]) - 0.05
    return float((max(median, highest - _LEAST_BLUE_IN_NUCLEI) < DENSITY).sum())


def _typical(old: SimpleNamespace) -> TypicalTissue:
    """It knows each class's averages only, so every range is a point."""
    moments = np.stack([old.by_class[:, 0], np.diagonal(old.by_class[:, 1:], 0, 1, 2)], axis=1)
    ranges = np.array([moments] * len(RANGE))
    return TypicalTissue(
        old.size, old.terms[None], old.term_spread[None], old.by_class, ranges, None
    )


def _model(
    caller: SimpleNamespace, settings: dict[str, Any], scale: Scale | None, **rest: Any
) -> FrozenModel:
    quality, typical, space = caller.quality, caller.typical, caller.space
    if not isinstance(space, PrincipalComponents):
        space = NamedFeatures(space.names, own=scale is not None)
    kinds = _kinds(quality.measures, settings["input"] == "nuclei")
    if scale is not None:
        segmenter = f"{settings['segmentation']['method']}-1"
        scale = replace(scale, segmenter=segmenter, brighten_below=_dimmest_glass(quality.measures))
    reference = (quality.scaling, quality.centres, quality.variance, quality.usual_distance)
    migrated = Caller(
        caller.classes,
        caller.classes[1],
        JoinedSpace({space.name: space}),
        None,
        [caller.rule],
        caller.shares,
        _calibration(caller.calibration),
        Origin([], kinds, quality.pixel_sizes),
        QualityReference(quality.measures, *reference),
        _typical(typical),
        None,
    )
    table = settings["table"] | {"pool_images": True}
    return FirstModel(migrated, settings | {"table": table}, scale, **rest)


PARTS: dict[str, Callable[..., Any]] = {
    "model": _model,
    "training": TrainingRecord,
    "scale": Scale,
    "principal_components": PrincipalComponents,
    "blend": Blend,
    "quadratic_rule": QuadraticRule,
    "tissue_rule": _tissue_rule,
    "log_covariance": _log_covariance,
    "scaling": Scaling,
    **dict.fromkeys(
        ("caller", "named_features", "calibration", "quality", "typical"), SimpleNamespace
    ),
}
