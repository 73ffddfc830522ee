"""What is found for a tissue and for a cohort. Tables, pages and JSON are drawn from these."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from pydantic import InstanceOf

from histoclips.checks.table import Flag
from histoclips.model.frozen import FrozenModel, Parent
from histoclips.report.findings import Finding
from histoclips.report.label_errors import LabelErrors
from histoclips.report.observations import Description

USE = "Research use only"
Figures = dict[str, Any]  # by name, as evaluation/metrics.py gives them, and as templates take them


def _without_absent(values: Figures, optional: tuple[str, ...]) -> Figures:
    return {name: x for name, x in values.items() if x is not None or name not in optional}


@dataclass(frozen=True)
class ModelSummary:
    id: str
    versions: dict[str, str]
    segmenter: str | None
    protocol: str
    group_by: str
    tissues: int
    groups: int
    performance: Figures
    shares: dict[str, float]  # of each method
    promise: str = ""  # whom the error level is about
    counted: str = "nuclei"  # or tiles
    encoder: str | None = None
    parent: Parent | None = None
    name: str = ""  # from its card, with the organ

    @classmethod
    def of(cls, model: FrozenModel, shares: dict[str, float]) -> "ModelSummary":
        training, protocol = model.training, model.settings["evaluation"]["protocol"]
        return cls(
            id=model.id,
            versions=model.versions,
            segmenter=model.segmenter,
            protocol=protocol,
            group_by=training.group_by,
            tissues=sum(training.counts),
            groups=training.groups,
            performance=model.performance,
            shares=shares,
            promise=model.promise,
            counted=model.caller.counted,
            encoder=model.encoder.describe(model.scale) if model.encoder and model.scale else None,
            parent=model.parent,
            name=", ".join(filter(None, [model.card.name, model.card.organ])),
        )


@dataclass(frozen=True)
class NucleusScores:
    """An entry for each nucleus that was scored. Those without a position lack the last two."""

    number: np.ndarray  # from 1
    pull: np.ndarray
    distance_from_typical: np.ndarray
    local_score: np.ndarray | None = None
    region_score: np.ndarray | None = None

    @property
    def rows(self) -> np.ndarray:
        return self.number - 1

    def arrays(self) -> dict[str, np.ndarray]:
        return {name: array for name, array in vars(self).items() if array is not None}


@dataclass(frozen=True)
class RegionScore:
    image: int
    box: list[float]  # x, y, x, y
    nuclei: int
    score: float
    unlike: bool


@dataclass(frozen=True)
class Place:
    """A patch that looks worse than the mildest label, in the pixels of its image's file."""

    name: str
    image: int  # from 0
    piece: int  # from 1
    x: float  # of its highest score
    y: float
    like: str
    peak: float
    nuclei: int
    area_mm2: float | None
    length_mm: float | None
    ring: list[list[float]]


@dataclass(frozen=True)
class Suspicious:
    """How much of the judged tissue looks worse than the mildest label. None if unknown."""

    share: float | None = None
    area_mm2: float | None = None
    length_mm: float | None = None  # of the longest place


@dataclass(frozen=True)
class Position:
    image: str
    x: float | None = None
    y: float | None = None
    row: int | None = None
    column: int | None = None
    name: str = ""
    area_mm2: float | None = None
    length_mm: float | None = None


@dataclass(frozen=True)
class PieceResult:
    piece: int  # from 1
    position: Position
    call: str
    predicted: str | None
    probability: float | None
    n_nuclei: int
    flags: list[str]
    searched: float
    suspicious: Suspicious
    reason: str = ""
    level_of: int | None = None  # the piece of which it is a further level


@dataclass(frozen=True)
class DetectionLimit:
    nuclei: int
    rate: float
    trials: int
    area_mm2: float | None  # at this tissue's density


@dataclass(frozen=True)
class Driver:
    """A term of the score, with its value here and in the two classes."""

    words: str
    values: list[str]
    contribution: float


@dataclass(frozen=True)
class FeatureDriver(Driver):
    index: int
    name: str


@dataclass(frozen=True)
class SourcePart:
    """What a source of tiles adds to the score."""

    source: str
    words: str
    share: float  # of the weight, in training
    contribution: float
    tiles: int


@dataclass(frozen=True)
class TellingTile:
    source: str
    image: int
    x: float  # of its middle
    y: float
    side: float  # 0 where unknown
    pull: float


@dataclass(frozen=True)
class Drivers:
    baseline: float
    features: list[FeatureDriver]
    other_features: float
    leading_terms: list[Driver]
    terms: list[tuple[str, list[str], float]]  # kind, features and contribution
    worst_part: float  # how much of the baseline is the search's
    sources: list[SourcePart]  # likewise
    average_tissue: float  # the rest of it


@dataclass(frozen=True)
class Overlay:
    """What the views draw over the stain. It is too large for the page's JSON."""

    places: np.ndarray  # image, x and y of the map's points; none for crops
    scores: np.ndarray
    unjudged: np.ndarray  # squares, as in slides/squares.py
    of_windows: bool  # the scores are the window rule's, and not the nuclei's pulls


@dataclass(frozen=True)
class Evidence:
    """Why a tissue scored as it did. Only its own page needs this."""

    nuclei: NucleusScores
    regions: list[RegionScore]
    left_out: np.ndarray  # numbers, from 1
    training_scores: list[np.ndarray]
    findings: list[Finding]
    description: Description
    sentences: list[str]
    drivers: Drivers
    places: list[Place]
    map_labels: list[str]  # the map rises toward the second
    tiles: list[TellingTile]
    overlay: Overlay


@dataclass(kw_only=True)
class TissueResult:
    """The names are the keys of the page's JSON, which users' programs read."""

    synthetic: bool
    tissue: str
    key: str
    label: str
    columns: dict[str, str]
    batch: str | None
    classes: list[str]
    call: str
    predicted: str | None
    probability: float | None
    score: float | None
    interval: list[float] | None = None
    probabilities: list[float] | None = None
    prevalence: float | None = None
    candidates: list[str] = field(default_factory=list)
    flags: list[Flag]
    error_level: float
    level_supported: bool
    rare_levels: dict[str, float]
    n_nuclei: int = 0
    n_scored: int = 0
    n_found: int
    n_blemished: int
    methods: list[str]
    kinds: list[str]
    pixel_sizes: list[float | None]
    failures: list[str]
    files: list[dict[str, str]]
    digests: list[str]
    notices: list[str]
    shifts: dict[str, float]
    model: ModelSummary
    mildest: str | None
    searched: float
    suspicious: Suspicious
    pieces: list[PieceResult]
    detection_limit: DetectionLimit | None
    reason: str = ""  # empty in the results of releases that stored none
    reason_words: str = ""
    n_nuclei_found: int = 0
    severity: list[str] = field(default_factory=list)  # mildest first; empty without an order
    unjudged: dict[str, float] = field(default_factory=dict)  # what `searched` lacks, by cause
    contrast: list[str] | None = None  # the score rises toward the second
    feature_shifts: list[float] | None = None
    thumbnail: str | None = None
    failure_picture: str | None = None
    evidence: InstanceOf[Evidence] | None = None  # only its own page needs this

    def figures(self) -> Figures:
        own: Figures = {"use": USE} | vars(self)
        del own["evidence"]
        if self.evidence:
            own |= vars(self.evidence) | {"nuclei": self.evidence.nuclei.arrays()}
            del own["overlay"]
        return _without_absent(own, ("contrast", "feature_shifts", "thumbnail", "failure_picture"))


@dataclass(frozen=True)
class ListedTissue:
    tissue: str
    key: str
    label: str
    columns: dict[str, str]
    call: str
    predicted: str | None
    probability: float | None
    candidates: list[str]
    n_nuclei: int
    flags: list[str]

    @classmethod
    def of(cls, t: TissueResult) -> "ListedTissue":
        outcome = t.call, t.predicted, t.probability, t.candidates, t.n_nuclei
        return cls(t.tissue, t.key, t.label, t.columns, *outcome, [flag.code for flag in t.flags])


@dataclass(frozen=True)
class ListedPatient:
    patient: str
    call: str
    predicted: str | None
    probability: float | None
    label: str
    deciding_tissue: str
    tissues: list[str]
    undecided: int


@dataclass(frozen=True)
class Drift:
    words: str
    shift: float
    drifted: bool


@dataclass(frozen=True)
class WeightedTerm:
    words: str
    weight: float
    labels: list[str]


@dataclass(frozen=True)
class Coefficients:
    names: list[str]
    weights: np.ndarray
    used: int
    possible: int
    leading: list[WeightedTerm]


@dataclass(kw_only=True)
class CohortResult:
    """Of the training cohort or of a batch. The names are the keys of index.json."""

    synthetic: bool
    classes: list[str]
    calls: dict[str, int]
    flags: dict[str, int]
    failure: str | None
    warnings: list[str]
    images: str | None
    notices: list[str]
    skipped: list[str]
    not_evaluable: list[str]
    tissues: list[ListedTissue]
    patients: list[ListedPatient]
    model: ModelSummary
    methods: str
    label_errors: list[LabelErrors]
    worst: str | None  # the label that is least to be missed
    title: str = "Training cohort"
    batch: str | None = None
    performance: Figures | None = None
    drift: list[Drift] | None = None
    coefficients: Coefficients | None = None
    batches: dict[str, str] | None = None

    def figures(self) -> Figures:
        return _without_absent({"use": USE} | vars(self), ("drift", "coefficients", "batches"))
