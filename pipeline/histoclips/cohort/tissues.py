"""A cohort, its tissues, and their files."""

import hashlib
import unicodedata
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path
from typing import Any

from histoclips.cohort import paths
from histoclips.errors import Problems


def fold(label: str) -> str:
    """Labels compare without regard to case, spacing or the way that accents are stored."""
    return unicodedata.normalize("NFC", " ".join(label.split()).casefold())


@dataclass(frozen=True)
class Source:
    """One image or table."""

    path: Path
    mask: Path | None = None
    regions: Path | None = None
    microns_per_pixel: float | None = None
    shared: bool = False  # a table that other tissues name too
    parts: tuple[Path, ...] = ()  # the other files of a slide that has several

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Source":
        mask, regions = (Path(values[key]) if values[key] else None for key in ("mask", "regions"))
        size, parts = values["microns_per_pixel"], tuple(map(Path, values["parts"]))
        return cls(Path(values["path"]), mask, regions, size, values["shared"], parts)

    def at_fault(self, error: Exception) -> Path:
        """The file that an error is about: every refusal begins with its path."""
        return next((p for p in self.files() if str(error).startswith(f"{p}:")), self.path)

    def files(self) -> list[Path]:
        return [path for path in (self.path, *self.parts, self.mask, self.regions) if path]


@dataclass
class Tissue:
    name: str
    label: str = ""
    columns: dict[str, str] = field(default_factory=dict)
    sources: list[Source] = field(default_factory=list)
    missing: dict[str, str] = field(default_factory=dict)  # why, by file name

    @property
    def key(self) -> str:
        return paths.file_key(self.name)


@dataclass
class Cohort:
    origin: Path
    tissues: list[Tissue]
    notices: list[str]
    problems: Problems

    def spread_sources(self) -> list[Source]:
        """All files, so that any first few are from all over the cohort, whatever its order."""
        tissues = sorted(self.tissues, key=lambda t: hashlib.sha256(t.key.encode()).digest())
        rounds = zip_longest(*(tissue.sources for tissue in tissues))
        return [source for sources in rounds for source in sources if source]

    def all_problems(self) -> list[str]:
        return [
            *self.problems,
            *(cause for tissue in self.tissues for cause in tissue.missing.values()),
        ]
