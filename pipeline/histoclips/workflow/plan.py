"""What the rules need to know about a run. Jobs on compute nodes read it from a file."""

import shlex
import sys
from dataclasses import dataclass, field

from histoclips import layout


@dataclass
class Plan:
    results: str
    trains: bool
    images: bool
    paper: bool
    tissues: dict[str, dict[str, float]] = field(default_factory=dict)  # place, key: input in MB
    parts: list[str] = field(default_factory=list)  # the evaluation's jobs
    shown_parts: list[str] = field(default_factory=list)  # those of the first repeat
    simulations: list[str] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)  # a hash of each job's description

    @property
    def command(self) -> str:
        """Only generated names reach the shell; what users wrote stays in the job's file."""
        python = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
        return f"{python} -P -m histoclips.job {{input.job}} {{threads}} {{log}}"

    def files(self, pattern: str, place: str | None = None) -> list[str]:
        """One file per tissue of a place, or of all places."""
        places = self.tissues if place is None else [place]
        return [
            pattern.format(place=each, key=key) for each in places for key in self.tissues[each]
        ]

    def is_training(self, place: str) -> bool:
        return self.trains and place == ""

    def held_out_files(self, place: str) -> list[str]:
        callers = [layout.PART_CALLER.format(key=key) for key in self.shown_parts]
        return [layout.SPLITS, *callers] if self.is_training(place) else []

    def megabytes(self, place: str = "", key: str | None = None) -> float:
        """The size of a tissue's input. For a cohort, each tissue counts up to its cap's worth."""
        sizes = self.tissues[place]
        return sizes[key] if key else sum(min(size, 5) for size in sizes.values())
