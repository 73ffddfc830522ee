"""A cohort, its tissues, and their files."""

import hashlib
import unicodedata
from dataclasses import dataclass, field
from itertools import zip_longest
from pathlib import Path

from histoclips.cohort import paths
from histoclips.errors import Problems, note_skipped

ORGAN = "organ"  # a column of the sheet, of which a model remembers the values
_LINES_NAMED = 6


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
    region_name: str | None = None  # the class or name of the shapes in `regions` to use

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
    strays: set[str] = field(default_factory=set)  # those of `missing` that stop no run
    line: int | None = None  # of its first row in the sheet
    sheet: str = ""  # the name of that sheet, unless it is the cohort's first

    def note_unread(self, unread: dict[str, str]) -> None:
        """Files that nobody named, but that lie among its own and may hold tissue."""
        for name, cause in unread.items():
            if name not in self.missing:
                self.strays.add(name)
            note_skipped(self.missing, name, cause)

    def note_missing(self, name: str, cause: str) -> None:
        self.strays.discard(name)
        note_skipped(self.missing, name, cause)

    @property
    def key(self) -> str:
        return paths.file_key(self.name)


@dataclass
class Cohort:
    origin: Path  # the first of its sheets or folders
    tissues: list[Tissue]
    notices: list[str]
    problems: Problems

    def spread_sources(self) -> list[Source]:
        """All files, so that any first few are from all over the cohort, whatever its order."""
        tissues = sorted(self.tissues, key=lambda t: hashlib.sha256(t.key.encode()).digest())
        rounds = zip_longest(*(tissue.sources for tissue in tissues))
        return [source for sources in rounds for source in sources if source]

    def all_problems(self) -> list[str]:
        missing = ((t, name) for t in self.tissues for name in t.missing if name not in t.strays)
        return [*self.problems, *(tissue.missing[name] for tissue, name in missing)]

    def place_of(self, tissues: list[Tissue]) -> str:
        """Where they are described, for a message."""
        lines = [f"{t.line} of {t.sheet}" if t.sheet else str(t.line) for t in tissues if t.line]
        more = f" and {len(lines) - _LINES_NAMED} more" if len(lines) > _LINES_NAMED else ""
        return f"line {', '.join(lines[:_LINES_NAMED])}{more}" if lines else "a folder's name"
