"""What reviewers have done. Each act is a file that is never changed, so no two can collide."""

import hashlib
import os
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cache
from pathlib import Path
from typing import Literal, TypeVar

from histoclips import layout
from histoclips.errors import InputError
from histoclips.files import read_json, typed, write_json
from histoclips.review.published import PublishedCohort

T = TypeVar("T")
Ring = list[tuple[float, float]]
_SPECIMEN = "tissue.json"


@dataclass(frozen=True)
class SpecimenFile:
    """A row of a sample sheet. A relative path starts from the review's folder."""

    checksum: str
    path: str
    mask: str
    regions: str
    region_name: str
    microns_per_pixel: float | None


@dataclass(frozen=True)
class Specimen:
    """A reviewed tissue. It is kept with its acts, since it may leave the sample sheet."""

    name: str
    columns: dict[str, str]
    files: list[SpecimenFile]

    @classmethod
    def of(cls, cohort: PublishedCohort, key: str) -> "Specimen | None":
        inputs, results = cohort.inputs, cohort.results
        if (tissue := inputs.tissues.get(key)) is None:
            return None

        def written(path: Path | None) -> str:
            """Relative within the study's folder, so that the study can be moved as a whole."""
            if path is None:
                return ""
            path = inputs.located(path, results)
            near = path.is_relative_to(results.parent)
            return os.path.relpath(path, results / layout.REVIEW) if near else str(path)

        files = [
            SpecimenFile(
                inputs.fingerprints[source.path].checksum,
                written(source.path),
                written(source.mask),
                written(source.regions),
                source.region_name or "",
                source.microns_per_pixel,
            )
            for source in tissue.sources
        ]
        return cls(tissue.name, tissue.columns, files)

    @property
    def checksum(self) -> str:
        checksums = sorted(file.checksum for file in self.files)
        return hashlib.sha256(" ".join(checksums).encode()).hexdigest()


@dataclass(frozen=True)
class Act:
    """The format is stored: a new field needs a default."""

    kind: Literal["diagnosis", "region", "note"]
    author: str
    call: str  # the model's, at that time
    model: str
    checksum: str  # of what was looked at: a region's image, or else the whole specimen
    label: str = ""  # empty to withdraw a diagnosis or a region
    text: str = ""
    plane: int = 0
    rings: list[Ring] = field(default_factory=list)  # an outline and its holes, in file pixels
    time: str = field(default_factory=lambda: datetime.now(UTC).isoformat("T", "microseconds"))


def _load(kind: type[T], path: Path) -> T:
    try:
        return typed(kind, read_json(path))
    except ValueError:
        raise InputError(f"{path}: is damaged. Restore it, or move it elsewhere.") from None


@cache
def _act_in(path: Path) -> Act:
    return _load(Act, path)


@dataclass(frozen=True)
class TissueActs:
    """The folder of one tissue's acts."""

    results: Path
    place: str
    key: str

    @property
    def _folder(self) -> Path:
        return self.results / layout.REVIEW_ACTS / f"{self.place}{self.key}"

    @classmethod
    def all_in(cls, results: Path) -> list["TissueActs"]:
        root = results / layout.REVIEW_ACTS
        folders = sorted(file.parent.relative_to(root) for file in root.rglob(_SPECIMEN))
        return [cls(results, f.as_posix().removesuffix(f.name), f.name) for f in folders]

    def specimen(self) -> Specimen:
        """As it was at the last act."""
        return _load(Specimen, self._folder / _SPECIMEN)

    def read(self) -> list[Act]:
        """The earliest first."""
        return [_act_in(file) for file in sorted(self._folder.glob("[0-9]*.json"))]

    def add(self, specimen: Specimen, acts: list[Act]) -> None:
        write_json(self._folder / _SPECIMEN, specimen)
        for act in acts:
            moment = datetime.fromisoformat(act.time).strftime("%Y%m%dT%H%M%S.%f")
            write_json(self._folder / f"{moment}-{os.urandom(4).hex()}.json", act)
