"""What the rules need to know about a run. Jobs on compute nodes read it from a file."""

from dataclasses import dataclass, field
from pathlib import Path

from histoclips import layout
from histoclips.files import read_json
from histoclips.workflow.shares import Share

_FEW_TISSUES = 300  # whose splits, tables and index take seconds and under 400 MB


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
    in_job: bool = False  # read on a compute node

    @classmethod
    def load(cls, results: Path) -> "Plan":
        stored = read_json(results / layout.PLAN)
        shares = {
            place: {part: Share(**share) for part, share in parts.items()}
            for place, parts in stored.pop("shares").items()
        }
        return cls(**stored, shares=shares)

    @property
    def small(self) -> bool:
        counts = (sum(len(s.keys) for s in parts.values()) for parts in self.shares.values())
        return max(counts) <= _FEW_TISSUES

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

    def reports_done(self, place: str, key: str) -> str:
        """The receipt of the job that writes this tissue's page."""
        parts = [part for part, share in self.shares[place].items() if key in share.keys]
        if not parts:
            return f"a tissue '{key}'"  # named as missing, where an exception adds a traceback
        return self.root + layout.REPORTS_DONE.format(place=place, part=parts[0])
