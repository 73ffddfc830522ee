"""What the rules need to know about a run. Jobs on compute nodes read it from a file."""

from dataclasses import dataclass, field

from histoclips import layout

_FEW_TISSUES = 300  # whose splits, tables and index take seconds and under 400 MB


@dataclass(frozen=True)
class Share:
    """Some tissues that one job works on."""

    step: str
    place: str
    part: str
    keys: list[str]
    files: list[str]
    megabytes: float  # of its largest tissue
    seconds: float  # of work, roughly
    threads: int
    after: list[str]  # the shares that measure its tissues, by their `done`

    @property
    def done(self) -> str:
        return layout.done(self.step, self.place, self.part)


@dataclass
class Plan:
    results: str
    trains: bool
    images: bool
    paper: bool
    keys: dict[str, list[str]]  # of the tissues, by place
    training_megabytes: float  # each tissue counts up to its cap's worth
    parts: list[str]  # the evaluation's jobs
    simulations: list[str]
    encoder_megabytes: float = 0
    gpus: int = 0  # for each of the encoder's jobs
    due: list[str] = field(default_factory=list)  # the outputs of whole jobs that must run
    shares: dict[str, Share] = field(default_factory=dict)  # only of work that is due, by `done`
    # As a module it leaves the working directory alone, and puts `root` before every path.
    moves_in: bool = True
    root: str = ""
    in_job: bool = False  # read on a compute node

    @property
    def small(self) -> bool:
        return max(map(len, self.keys.values())) <= _FEW_TISSUES

    @property
    def shown_parts(self) -> list[str]:
        return [part for part in self.parts if part.startswith("repeat1-")]

    def done(self, step: str, place: str | None = None) -> list[str]:
        """The ends of a step's shares, in one place or in all."""
        own = (share for share in self.shares.values() if share.step == step)
        return [self.root + share.done for share in own if place in (None, share.place)]

    def is_training(self, place: str) -> bool:
        return self.trains and place == ""

    def page_done(self, place: str, key: str) -> list[str]:
        """The end of the job that writes this tissue's page, if that is due."""
        if key not in self.keys.get(place, []):
            return [f"a tissue '{key}'"]  # named as missing, where an exception adds a traceback
        reports = (s for s in self.shares.values() if (s.step, s.place) == ("report", place))
        return [self.root + share.done for share in reports if key in share.keys]
