"""Everything needed to classify a new tissue as the training tissues were."""

from dataclasses import dataclass, field
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from histoclips import __version__
from histoclips.cohort.checksums import file_record
from histoclips.cohort.groups import names_a_laboratory
from histoclips.decision.caller import Caller
from histoclips.features.encoders.record import EncoderRecord
from histoclips.model.card import Card
from histoclips.model.record import TrainingRecord
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.scoring.prediction import Prediction
from histoclips.slides.scale import Scale

_DRAWS = 1000


def current_versions(scale: Scale | None) -> dict[str, str]:
    libraries = ("numpy", "scipy", "scikit-image", "scikit-learn", "onnxruntime")
    own = {"histoclips": __version__, "segmenter": "none"}
    if scale and (weights := segmenter_class(scale.segmenter).weights):
        own["segmenter"] = file_record(weights)["sha256"][:12]
    return own | {name: version(name) for name in libraries}


@dataclass(frozen=True)
class Parent:
    """The model that another was adapted from."""

    id: str
    tissues: int  # that it was trained on, or in its turn adapted on
    performance: dict[str, Any]  # on the tissues that it was then adapted on
    parent: "Parent | None" = None


@dataclass(frozen=True)
class FrozenModel:
    caller: Caller
    settings: dict[str, Any]  # the training configuration, without its paths
    scale: Scale | None  # None for tables
    training: TrainingRecord
    performance: dict[str, Any]  # the held-out figures of `final`
    versions: dict[str, str]
    id: str = ""  # a hash of the content, set when the file is written
    encoder: EncoderRecord | None = None
    parent: Parent | None = None
    card: Card = field(default_factory=Card)
    path: Path | None = None  # that it was loaded from, near which its encoder's folder may lie

    def __repr__(self) -> str:
        name = f" {self.card.name!r}" if self.card.name else ""
        labels, tissues = ", ".join(self.caller.classes), sum(self.training.counts)
        return f"<FrozenModel {self.id}{name}: {labels}; {tissues} tissues>"

    def predict(self, tissues: Any, **options: Any) -> Any:
        """The table that `histoclips classify` writes as predictions.csv, as a DataFrame.

        `tissues` is the path of a sample sheet or a folder, or a dict from each tissue's name to a
        DataFrame, an image, a path or a list of those. The options are `prevalence`,
        `microns_per_pixel`, `encoder`, `device` and `trust_encoder`, as on the command line.
        """
        # By name, since that module runs the whole pipeline, of which a model is one part.
        return import_module("histoclips.commands.predict").predict(self, tissues, **options)

    @property
    def segmenter(self) -> str | None:
        return self.scale.segmenter if self.scale else None

    @property
    def promise(self) -> str:
        """Whom the error level and the held-out figures are about."""
        if self.settings["evaluation"]["protocol"] == "paper":
            return "further nuclei of the training tissues"
        if names_a_laboratory(self.training.group_by):
            return "new laboratories on average, of which any one may fare worse"
        where = (
            "the laboratory that it was adapted to" if self.parent else "the training laboratories"
        )
        return f"new patients of {where}"

    def resampled_log_odds(
        self, caller: Caller, found: Prediction, pulls: np.ndarray
    ) -> np.ndarray:
        """(draws, pairs), as other samples of the tissue's nuclei would give, to first order."""
        covariance = np.atleast_2d(np.cov(pulls, bias=True)) / pulls.shape[1]
        values, vectors = np.linalg.eigh(covariance)
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(values)))
        return found.log_odds + np.vstack([draws, -draws]) * np.sqrt(values.clip(0)) @ vectors.T
