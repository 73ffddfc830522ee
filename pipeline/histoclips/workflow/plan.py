"""What the rules need to know about a run. Jobs on compute nodes read it from a file."""

from dataclasses import dataclass, field
from pathlib import Path

from histoclips import layout
from histoclips.files import read_json


@dataclass
class Share:
    """Some tissues of one place, which one job works on."""

    files: list[str]
    megabytes: float


@dataclass
class Plan:
    results: str
    trains: bool
    images: bool
    paper: bool
    shares: dict[str, dict[str, Share]] = field(default_factory=dict)  # by place and part
    training_megabytes: float = 0  # each tissue counts up to its cap's worth
    parts: list[str] = field(default_factory=list)  # the evaluation's jobs
    shown_parts: list[str] = field(default_factory=list)  # those with the first repeat
    simulations: list[str] = field(default_factory=list)
    # As a module it leaves the working directory alone, and puts `root` before every path.
    moves_in: bool = True
    root: str = ""

    @classmethod
    def load(cls, results: Path) -> "Plan":
        plan = cls(**read_json(results / layout.PLAN))
        for shares in plan.shares.values():
            shares.update({part: Share(**share) for part, share in shares.items()})  # type: ignore[arg-type]
        return plan

    def each_share(self, pattern: str, place: str | None = None) -> list[str]:
        """One file for each share of a place, or of all places."""
        places = self.shares if place is None else [place]
        return [
            self.root + pattern.format(place=p, part=part)
            for p in places
            for part in self.shares[p]
        ]

    def is_training(self, place: str) -> bool:
        return self.trains and place == ""
