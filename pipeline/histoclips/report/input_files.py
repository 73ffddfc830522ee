"""Where a run found each tissue's files. No result holds a path, so every run notes them anew."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from histoclips import layout
from histoclips.cohort.checksums import Fingerprint
from histoclips.cohort.tissues import Tissue
from histoclips.files import quick_json, read_json, typed, write_text


@dataclass(frozen=True)
class InputFiles:
    results: Path  # where the results lay at that time
    tissues: dict[str, Tissue]  # by key
    fingerprints: dict[str, Fingerprint]  # by path

    @classmethod
    def load(cls, path: Path) -> "InputFiles":
        return typed(cls, read_json(path))

    def located(self, path: Path, results: Path) -> Path:
        """The file may have moved with the results, or have stayed where it was."""
        moved = Path(os.path.normpath(results / os.path.relpath(path, self.results)))
        return moved if moved.exists() else path

    def fingerprint(self, path: Path, results: Path) -> Fingerprint:
        return replace(self.fingerprints[str(path)], path=self.located(path, results))


def write_input_files(
    results: Path,
    place: str,
    tissues: list[Tissue],
    fingerprints: Mapping[Path, Fingerprint | OSError],
) -> None:
    paths = (path for tissue in tissues for source in tissue.sources for path in source.files())
    known = {str(p): found for p in paths if isinstance(found := fingerprints[p], Fingerprint)}
    text = quick_json(InputFiles(results.resolve(), {t.key: t for t in tissues}, known))
    file = results / layout.SOURCES.format(place=place)
    if not file.exists() or file.read_text() != text:
        write_text(file, text)
