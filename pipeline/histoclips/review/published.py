"""A results folder as its last run left it. A rerun may change it while it is being read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, TypeVar

from histoclips import layout
from histoclips.cohort.checksums import Fingerprint
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.files import read_json
from histoclips.formats.images.conversion import Reading
from histoclips.model.file import load_model
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.segmented import Picture, Segmented
from histoclips.report.input_files import InputFiles
from histoclips.report.results import Figures, Place, TissueResult
from histoclips.report.stored_result import StoredResult

T = TypeVar("T")
RUN_AGAIN = "Run the command that made these results again; only what has changed is redone."


@lru_cache(maxsize=12)
def _version_of(path: Path, version: tuple[int, int], load: Callable[[Path], Any]) -> Any:
    return load(path)


def _current(path: Path, load: Callable[[Path], T]) -> T:
    """Read once for as long as the file stays the same."""
    try:
        status = path.stat()
        return _version_of(path, (status.st_ino, status.st_mtime_ns), load)
    except (FileNotFoundError, ValueError, LookupError, TypeError):
        raise InputError(f"{path}: is missing, or of an earlier version. {RUN_AGAIN}") from None


def _with_evidence(path: Path) -> StoredResult:
    return StoredResult.load(path, evidence=True)


@dataclass(frozen=True)
class PublishedCohort:
    """The training cohort or a batch."""

    results: Path
    place: str

    def _path(self, pattern: str, **parts: str) -> Path:
        return self.results / pattern.format(place=self.place, **parts)

    @property
    def index(self) -> Figures:
        return _current(self._path(layout.INDEX_DATA), read_json)

    @property
    def inputs(self) -> InputFiles:
        return _current(self._path(layout.SOURCES), InputFiles.load)

    @property
    def model(self) -> FrozenModel:
        return _current(self.results / layout.MODEL, load_model)

    @property
    def worklist(self) -> list[str]:
        """The tissues' keys, in the order of the cohort's page."""
        return [row["key"] for row in self.index["tissues"]]

    def tissue(self, key: str) -> "PublishedTissue":
        return PublishedTissue(self, _current(self._path(layout.CALL, key=key), _with_evidence))


@dataclass(frozen=True)
class PublishedTissue:
    cohort: PublishedCohort
    stored: StoredResult

    @property
    def result(self) -> TissueResult:
        return self.stored.result

    @property
    def places(self) -> list[Place]:
        return self.result.evidence.places if self.result.evidence else []

    @cached_property
    def segmented(self) -> Segmented | None:
        """None for tables."""
        if self.cohort.model.scale is None:
            return None
        path = self.cohort.results / layout.SEGMENTED / self.stored.segmented
        return _current(path, Segmented.load)

    @property
    def pictures(self) -> list[Picture]:
        """Its fields and slides. Crops of single nuclei have no places to mark."""
        pictures = self.segmented.pictures if self.segmented else []
        return [picture for picture in pictures if picture.method != "crop"]

    @property
    def reading(self) -> Reading:
        model = self.cohort.model
        assert model.scale is not None
        channel = Config.from_settings(model.settings).segmentation.channel
        return model.scale.reading(crops=False, channel=channel)

    def source(self, image: int) -> Source:
        """With its paths as the run found them."""
        picture, tissue = self.pictures[image], self.cohort.inputs.tissues.get(self.result.key)
        if tissue is None or picture.source >= len(tissue.sources):
            raise InputError(f"{picture.name}: is no longer a file of this tissue. {RUN_AGAIN}")
        return tissue.sources[picture.source]

    def fingerprint(self, path: Path) -> Fingerprint:
        """Of one of its files, with the path that it has today."""
        found = self.cohort.inputs.fingerprint(path, self.cohort.results)
        if found.checksum not in {file["sha256"] for file in self.result.files}:
            raise InputError(f"{found.path}: is not the file that this report is of. {RUN_AGAIN}")
        return found


def published_cohorts(results: Path) -> dict[str, PublishedCohort]:
    """By place."""
    results = results.resolve()
    places = ["", *sorted(f"batches/{folder.name}/" for folder in results.glob("batches/*"))]
    finished = [p for p in places if (results / layout.INDEX_DATA.format(place=p)).exists()]
    if not finished:
        raise InputError(
            f"{results}: holds no reports. Name the results folder of a finished `histoclips run`, "
            "or the --out folder of `histoclips classify`."
        )
    return {place: PublishedCohort(results, place) for place in finished}
