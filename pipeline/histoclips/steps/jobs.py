"""What the planner tells each step. Users' text stays in these, and never reaches a shell."""

from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from histoclips.cohort.checksums import Fingerprint
from histoclips.cohort.config import Config, Encoder, Segmentation, Simulations, Table
from histoclips.cohort.tissues import Source
from histoclips.evaluation.regrouping import Regrouping
from histoclips.features.encoders.record import EncoderRecord
from histoclips.features.encoders.weights import Weights
from histoclips.files import read_json
from histoclips.report.input_files import FoundTissue
from histoclips.slides.scale import Scale

# By step: the field of PlannedTissue that names its result.
_RESULTS = {"nuclei": "measured", "encode": "encoded", "classify": "call"}
_RESULTS |= {"report": "page", "outlines": "outlines"}


@dataclass(frozen=True)
class Record:
    """A job's declared output."""

    results: list[str]  # their names: one for each tissue of a chunk, or one for the whole job
    seconds: float = 0  # of work, roughly, which for images takes a look into each to tell

    @classmethod
    def read(cls, path: Path) -> "Record | None":
        with suppress(FileNotFoundError, ValueError, TypeError):
            return cls(**read_json(path))
        return None


@dataclass(frozen=True)
class Description:
    """A job's file."""

    run: str  # differs between runs, so that a job which outlives its own can tell
    job: object  # one of the classes below, or for a chunk only its `settings`
    place: str = ""
    record: Record | None = None  # what it writes when it has ended
    redo: bool = False  # its tissues' results are made again, even where they exist
    gpu: bool = False
    keys: list[str] = field(default_factory=list)  # of a chunk's tissues, in the place's list


@dataclass(frozen=True)
class PlannedTissue(FoundTissue):
    """With the names of its results."""

    segmented: str
    measured: str
    encoded: str = ""  # empty without an encoder
    call: str = ""
    page: str = ""
    outlines: str = ""  # without scores, for a run that stops at `features`

    def result_of(self, step: str) -> str:
        return getattr(self, _RESULTS[step])


@dataclass(frozen=True)
class SurveyJob:
    settings: Segmentation
    crops: bool
    sources: list[Source]
    inputs: list[Fingerprint]
    basis: list[str]  # a name for each image


@dataclass(frozen=True)
class AdoptJob:
    model: Path  # under the results
    scale: Scale | None


@dataclass(frozen=True)
class Measuring:
    segmentation: Segmentation
    crops: bool
    representations: list[str]
    table: Table | None  # None for images
    required: list[str]  # the columns of a frozen model


@dataclass(frozen=True)
class NucleiJob:
    settings: Measuring
    tissues: list[PlannedTissue]


@dataclass(frozen=True)
class Encoding:
    record: EncoderRecord
    weights: Weights
    files: list[Fingerprint]
    settings: Encoder
    channel: int | None


@dataclass(frozen=True)
class EncodeJob:
    settings: Encoding
    tissues: list[PlannedTissue]


@dataclass(frozen=True)
class OutlinesJob:
    settings: None
    tissues: list[PlannedTissue]


@dataclass(frozen=True)
class TrainingTissue:
    name: str
    label: str
    group: str
    patient: str
    measured: str
    missing: dict[str, str]
    encoded: str = ""
    organ: str = ""


@dataclass(frozen=True)
class TrainingCohort:
    tissues: list[TrainingTissue]


@dataclass(frozen=True)
class TrainingJob:
    config: Config
    classes: list[str]
    splits: tuple[int, int] = (0, 0)  # the range that an evaluation job takes
    encoder: EncoderRecord | None = None
    regroupings: list[Regrouping] = field(default_factory=list)  # an evaluation job has one at most
    subgroups: dict[str, dict[str, str]] = field(default_factory=dict)  # by tissue, for `score`


@dataclass(frozen=True)
class Reporting:
    batch: str | None  # None for the training cohort
    prevalence: float | dict[str, float] | None


@dataclass(frozen=True)
class ReportJob:
    settings: Reporting
    tissues: list[PlannedTissue]


@dataclass(frozen=True)
class IndexJob:
    place: str
    batch: str | None
    keys: list[str]
    notices: list[str]
    strict: bool
    batches: dict[str, str]  # the places that it links to, by name


@dataclass(frozen=True)
class SimulateJob:
    setting: str  # its key
    sizes: Simulations
    seed: int


@dataclass(frozen=True)
class PlotJob:
    pass
