"""Where a run found each tissue's files. No result holds a path, so every run notes them anew."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

from histoclips.cohort.checksums import Fingerprint
from histoclips.cohort.tissues import Tissue
from histoclips.files import read_json, typed


@dataclass(frozen=True)
class FoundTissue:
    """A tissue with its readable files."""

    tissue: Tissue
    inputs: list[Fingerprint]

    def confirm_inputs(self, *, reread: bool = False) -> None:
        for file in self.inputs:
            file.confirm(reread=reread)


@dataclass(frozen=True)
class InputFiles:
    results: Path  # where the results lay at that time
    found: Mapping[str, FoundTissue]  # by key

    @classmethod
    def load(cls, path: Path) -> "InputFiles":
        return typed(cls, read_json(path))

    @cached_property
    def tissues(self) -> dict[str, Tissue]:
        return {key: each.tissue for key, each in self.found.items()}

    @cached_property
    def fingerprints(self) -> dict[Path, Fingerprint]:
        return {file.path: file for each in self.found.values() for file in each.inputs}

    def located(self, path: Path, results: Path) -> Path:
        """The file may have moved with the results, or have stayed where it was."""
        moved = Path(os.path.normpath(results / os.path.relpath(path, self.results)))
        return moved if moved.exists() else path

    def fingerprint(self, path: Path, results: Path) -> Fingerprint:
        return replace(self.fingerprints[path], path=self.located(path, results))
