"""The one rule of freshness: a result is named by the hash of all that made it.

A tissue's nuclei are files of that name. For what users open, it names a receipt (receipts.py).
"""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from histoclips import layout
from histoclips.features.measured import Measured
from histoclips.files import plain, quick_json, read_json, typed
from histoclips.slides.scale import Scale

_NAME_LENGTH = 24


def name_of(*made_from: object) -> str:
    return hashlib.sha256(quick_json(made_from).encode()).hexdigest()[:_NAME_LENGTH]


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

    def holds(self, folder: str, name: str) -> bool:
        return os.path.exists(f"{self.results}/{folder}/{self.file_name(name)}")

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
