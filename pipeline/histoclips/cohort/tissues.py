"""A cohort, its tissues, and their files."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from histoclips.cohort import paths
from histoclips.errors import Problems


@dataclass(frozen=True)
class Source:
    """One image or table."""

    path: Path
    mask: Path | None = None
    regions: Path | None = None
    microns_per_pixel: float | None = None
    shared: bool = False  # a table that other tissues name too

    @classmethod
    def from_json(cls, values: dict[str, Any]) -> "Source":
        mask, regions = (Path(values[key]) if values[key] else None for key in ("mask", "regions"))
        return cls(
            Path(values["path"]), mask, regions, values["microns_per_pixel"], values["shared"]
        )

    def files(self) -> list[Path]:
        return [path for path in (self.path, self.mask, self.regions) if path]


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

    def all_problems(self) -> list[str]:
        return [
            *self.problems,
            *(cause for tissue in self.tissues for cause in tissue.missing.values()),
        ]
