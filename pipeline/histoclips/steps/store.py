"""The one rule of freshness: a result is a file that is named by the hash of all that made it.

A tissue's nuclei are such files themselves. What users open has a fixed name, so there the hash
names a record of those files, written after them and removed before them.
"""

import hashlib
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from histoclips import layout
from histoclips.features.measured import Measured
from histoclips.files import plain, read_json, to_json, typed, write_text
from histoclips.slides.scale import Scale

_NAME_LENGTH = 24


def name_of(*made_from: object) -> str:
    return hashlib.sha256(to_json(made_from).encode()).hexdigest()[:_NAME_LENGTH]


@dataclass(frozen=True)
class Records:
    results: Path

    def path(self, name: str) -> Path:
        return self.results / layout.RECORDS / name

    def write(self, name: str, outputs: Iterable[str]) -> None:
        """`outputs` are files or folders under the results."""
        paths = [self.results / output for output in outputs]
        files = (file for path in paths for file in (path, *path.glob("*")) if file.is_file())
        sizes = {str(file.relative_to(self.results)): file.stat().st_size for file in files}
        write_text(self.path(name), to_json(sizes))

    def stands(self, name: str) -> bool:
        """Whether the result was made, and all its files are still there."""
        try:
            sizes = read_json(self.path(name)).items()
            return all(os.stat(f"{self.results}/{file}").st_size == size for file, size in sizes)
        except (FileNotFoundError, NotADirectoryError, ValueError):
            return False


@dataclass(frozen=True)
class NucleiStore:
    """Names end in the scale's own hash, so a survey that decides the same redoes nothing."""

    results: Path
    scale: Scale | None  # None for tables

    @classmethod
    def open(cls, results: Path, scale: Path | None) -> "NucleiStore":
        return cls(results, typed(Scale, read_json(scale)) if scale else None)

    @cached_property
    def _ending(self) -> str:
        scale = self.scale and typed(Scale, plain(self.scale))  # or 255 would not be 255.0
        return f"-{name_of(scale)[:8]}.npz"

    def file_name(self, name: str) -> str:
        return name + self._ending

    @staticmethod
    def name_in(file_name: str) -> str:
        return file_name[:_NAME_LENGTH]

    def segmented(self, name: str) -> Path:
        return self.results / layout.SEGMENTED / self.file_name(name)

    def measured(self, name: str) -> Path:
        return self.results / layout.MEASURED / self.file_name(name)

    def encoded(self, name: str) -> Path:
        return self.results / layout.ENCODED / self.file_name(name)

    def load(
        self,
        measured: str,
        encoded: str,
        missing: dict[str, str],
        read: Callable[[Path], Measured] = Measured.load,
    ) -> Measured:
        """With its tiles, and with the files that were missing in this run."""
        tissue = read(self.measured(measured))
        tissue.skipped |= missing
        tissue.encoded = self.encoded(encoded) if encoded else None
        return tissue
