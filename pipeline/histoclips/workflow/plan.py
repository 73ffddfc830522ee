"""What the rules need to know about a run. Snakemake on a compute node reads it from a file."""

from dataclasses import dataclass, field

_FEW_TISSUES = 300  # whose splits, tables and index take seconds and under 400 MB


@dataclass
class Job:
    step: str
    place: str
    part: str
    name: str  # the hash of all that goes into it
    stands: bool  # it has run under this name, and its files are whole
    # The rest is for a chunk of tissues.
    after: list[str] = field(default_factory=list)  # the records of the chunks that it reads
    keys: list[str] = field(default_factory=list)
    megabytes: float = 0  # of its largest tissue
    seconds: float = 0  # of work, roughly
    threads: int = 1
    gpu: bool = False


@dataclass
class Plan:
    results: str
    trains: bool
    images: bool
    paper: bool
    tissues: dict[str, int]  # how many, by place
    training_megabytes: float  # each tissue counts up to its cap's worth
    encoder_megabytes: float
    jobs: dict[str, Job] = field(default_factory=dict)  # by record

    @property
    def small(self) -> bool:
        return max(self.tissues.values()) <= _FEW_TISSUES

    def of_step(self, step: str, place: str | None = None) -> dict[str, Job]:
        """In one place, or in all."""
        return {r: j for r, j in self.jobs.items() if j.step == step and place in (None, j.place)}
