"""Everything needed to classify a new tissue as the training tissues were."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.metadata import version
from typing import Any

import numpy as np

from histoclips import __version__
from histoclips.cohort.checksums import file_record
from histoclips.cohort.tissues import Tissue
from histoclips.evaluation.caller import Caller, Prediction
from histoclips.evaluation.flags import Flag
from histoclips.features.measured import Measured
from histoclips.imaging.scale import Scale
from histoclips.imaging.segmenters import segmenter_class

_DRAWS = 1000


def current_versions(scale: Scale | None) -> dict[str, str]:
    libraries = ("numpy", "scipy", "scikit-image", "scikit-learn", "onnxruntime")
    own = {"histoclips": __version__, "segmenter": "none"}
    if scale and (weights := segmenter_class(scale.segmenter).weights):
        own["segmenter"] = file_record(weights)["sha256"][:12]
    return own | {name: version(name) for name in libraries}


@dataclass(frozen=True)
class TrainingRecord:
    """Salted hashes of what was trained on, to warn when any of it comes back in a batch."""

    salt: str
    group_by: str
    counts: list[int]  # tissues of each class
    groups: int
    hashes: list[str]

    @classmethod
    def of(
        cls, tissues: list[tuple[Tissue, Measured]], classes: list[str], group_by: str, groups: int
    ) -> "TrainingRecord":
        content = " ".join(sorted(digest for _, each in tissues for digest in each.digests))
        counts = [sum(tissue.label == label for tissue, _ in tissues) for label in classes]
        record = cls(
            hashlib.sha256(content.encode()).hexdigest()[:16], group_by, counts, groups, []
        )
        hashes = {value for pair in tissues for _, value in record._identifiers(*pair)}
        record.hashes.extend(sorted(hashes))
        return record

    def _identifiers(self, tissue: Tissue, measured: Measured) -> Iterable[tuple[str, str]]:
        named = [("tissue", tissue.name), *(("image", digest) for digest in measured.digests)]
        named += [("patient", tissue.columns.get("patient", ""))]
        if self.group_by != "patient":
            named += [("group", tissue.columns.get(self.group_by, ""))]
        for kind, value in named:
            if value:
                text = f"{self.salt}\0{kind}\0{value}".encode(errors="backslashreplace")
                yield kind, hashlib.sha256(text).hexdigest()[:16]

    def overlap_flags(self, tissue: Tissue, measured: Measured) -> list[Flag]:
        hashes = set(self.hashes)
        seen = {kind for kind, value in self._identifiers(tissue, measured) if value in hashes}
        subjects = {
            "image": "An image or table of this tissue",
            "patient": "This patient",
            "group": f"This tissue's {self.group_by}",
            "tissue": "A tissue of this name",
        }
        return [
            Flag(f"{kind}_in_training", f"{subject} was in training: this is no independent test.")
            for kind, subject in subjects.items()
            if kind in seen
        ]


@dataclass(frozen=True)
class FrozenModel:
    caller: Caller
    settings: dict[str, Any]  # the training configuration, without its paths
    scale: Scale | None  # None for tables
    training: TrainingRecord
    performance: dict[str, Any]  # the held-out figures of `final`
    versions: dict[str, str]
    id: str = ""  # a hash of the content, set when the file is written

    @property
    def segmenter(self) -> str | None:
        return self.scale.segmenter if self.scale else None

    def resampled_log_odds(
        self, caller: Caller, found: Prediction, pulls: np.ndarray
    ) -> np.ndarray:
        """(draws, pairs), as other samples of the tissue's nuclei would give, to first order."""
        covariance = np.atleast_2d(np.cov(pulls, bias=True)) / pulls.shape[1]
        values, vectors = np.linalg.eigh(covariance)
        draws = np.random.default_rng(0).standard_normal((_DRAWS, len(values)))
        return found.log_odds + np.vstack([draws, -draws]) * np.sqrt(values.clip(0)) @ vectors.T
