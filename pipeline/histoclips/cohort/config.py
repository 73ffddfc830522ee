"""The one definition of the configuration and its defaults."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import BaseModel, ConfigDict, Field, PrivateAttr, field_validator, model_validator

Method = Literal[
    "clips", "tissue_clips", "plugin_d", "plugin_e", "qda_mv", "svm", "dwd", "nucleus_count"
]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
Share = Annotated[float, Field(gt=0, lt=1)]
Seed = Annotated[int, Field(ge=0, lt=2**32)]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True)


class About(Section):
    """The user's words on the model's card."""

    name: str | None = None
    organ: str | None = None
    stain: str | None = None
    intended_use: str | None = None
    authors: list[str] = []

    @field_validator("authors", mode="before")
    @classmethod
    def _one_or_several(cls, authors: object) -> object:
        return [authors] if isinstance(authors, str) else authors


class CohortLayout(Section):
    """How to read sheets and folders that are not laid out as ours."""

    files: Path | None = None  # where a slide is looked for by its identifier
    columns: dict[Annotated[str, Field(pattern="^(tissue|path|label|patient)$")], str] = {}
    patient_folders: bool | None = None


class Labels(Section):
    merge: dict[str, list[str]] = {}
    in_batches: dict[str, list[str]] = {}  # as merge, for batches alone
    exclude: list[str] = []
    severity: list[str] = []

    def other_names(self) -> list[str]:
        """The labels that a batch may bear besides the model's own."""
        mapped = [*self.merge.values(), *self.in_batches.values()]
        return [*self.exclude, *(label for labels in mapped for label in labels)]


class Segmentation(Section):
    method: str = "auto"  # checked against the table of segmenters
    illumination: Literal["auto", "brightfield", "fluorescence"] = "auto"
    white_level: Positive | None = None
    microns_per_pixel: Positive | None = None
    working_microns_per_pixel: Positive | None = None
    nucleus_diameter: Annotated[float, Field(ge=4, le=1000)] | None = None
    max_nuclei: int = Field(default=5000, ge=1)
    max_searched: Annotated[int, Field(ge=1)] | None = None
    keep_border_nuclei: bool = False
    channel: Annotated[int, Field(ge=1)] | None = None
    seed: Seed = 0


class Table(Section):
    tissue_column: str = "tissue"
    exclude_columns: list[str] = []
    pool_images: bool = False


class Encoder(Section):
    name: Annotated[str, Field(min_length=1)] | None = None
    revision: str | None = None
    microns_per_pixel: Positive | None = None
    device: Literal["auto", "cpu", "cuda"] = "auto"
    precision: Literal["auto", "float32"] = "auto"
    allow_pickle: bool = False
    trust_remote_code: bool = False
    _near: list[Path] = PrivateAttr(default_factory=list)  # where a folder of that name may lie


class Pca(Section):
    components: int = Field(default=30, ge=1)


class Clips(Section):
    solver: Literal["path", "cvxpy"] = "path"
    sample_splitting: bool = False


class Calls(Section):
    error_level: float = Field(default=0.1, gt=0, lt=0.5)
    prevalence: Share | dict[str, Share] | None = None
    min_nuclei: int = Field(default=15, ge=1)


class Evaluation(Section):
    protocol: Literal["patient", "paper"] = "patient"
    group_by: str = "patient"
    split_by: str = "auto"  # or "none", or a column
    folds: int = Field(default=5, ge=2)
    repeats: int = Field(default=3, ge=1)
    nuclei_per_split: int = Field(default=16, ge=2)
    methods: list[Method] = list(get_args(Method))
    subgroups: list[str] = []
    learning_curve: bool = False
    prevalence: Share | dict[str, Share] | None = None

    @model_validator(mode="after")
    def _repeat_as_the_paper_does(self) -> Self:
        if self.protocol == "paper" and "repeats" not in self.model_fields_set:
            self.repeats = 100
        return self


class Simulations(Section):
    repeats: int = Field(default=50, ge=2)
    test_sets: int = Field(default=200, ge=2)


Sheets = Path | Annotated[list[Path], Field(min_length=1)]


def as_list(sheets: Path | list[Path]) -> list[Path]:
    return sheets if isinstance(sheets, list) else [sheets]


class Config(Section):
    samples: Sheets
    positive_label: str | None = None
    results: Path = Path("results")
    input: Literal["auto", "nuclei", "fields", "table"] = "auto"
    representation: str | list[str] = "auto"  # checked against the table of representations
    classifier: Literal["auto", "clips", "tissue_clips"] = "auto"
    seed: Seed = 0
    strict: bool = False
    synthetic: bool = False
    about: About = About()
    cohort: CohortLayout = CohortLayout()
    labels: Labels = Labels()
    segmentation: Segmentation = Segmentation()
    table: Table = Table()
    encoder: Encoder = Encoder()
    pca: Pca = Pca()
    clips: Clips = Clips()
    calls: Calls = Calls()
    evaluation: Evaluation = Evaluation()
    simulations: Simulations = Simulations()
    batches: dict[str, Sheets] = {}

    def settings(self) -> dict[str, Any]:
        """What shapes the model, and so is frozen in it.

        The encoder has a record of its own, without any leave to run code: a model must give none.
        """
        inputs = {"samples", "cohort", "batches"}
        apart = {"results", "simulations", "strict", "encoder", "about"}
        settings = self.model_dump(exclude=inputs | apart)
        del settings["labels"]["in_batches"]
        return settings

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> Self:
        return cls(samples=Path(), **settings)
