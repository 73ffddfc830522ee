"""The users' files by their content, so that where the study's folder lies plays no part."""

from dataclasses import replace
from pathlib import Path

from histoclips.cohort.checksums import Fingerprint, fingerprints
from histoclips.cohort.tissues import Cohort, Source, Tissue
from histoclips.errors import note_skipped


def portable(message: str, origin: Path) -> str:
    """With its paths relative to the folder that holds the sheet, as a sheet gives them."""
    for depth, folder in enumerate(origin.parents[:-1]):
        message = message.replace(f"{folder}/", "../" * depth)
    return message


class Inputs:
    def __init__(self, cohorts: list[Cohort], memory: Path) -> None:
        sources = (source for c in cohorts for tissue in c.tissues for source in tissue.sources)
        found = fingerprints((file for source in sources for file in source.files()), memory)
        self._files = {path: x for path, x in found.items() if isinstance(x, Fingerprint)}
        self._errors = {path: x for path, x in found.items() if isinstance(x, OSError)}

    def readable(self, cohort: Cohort) -> list[Tissue]:
        """Files that cannot be opened count as missing: for this run, and in no stored result."""
        tissues = []
        for tissue in cohort.tissues:
            missing, sources = dict(tissue.missing), []
            for source in tissue.sources:
                if not (unreadable := [file for file in source.files() if file in self._errors]):
                    sources.append(source)
                for file in unreadable:
                    cause = f"{file}: cannot be read ({self._errors[file].strerror})."
                    note_skipped(missing, file.name, f"{cause} Check its path and permissions.")
            missing = {name: portable(cause, cohort.origin) for name, cause in missing.items()}
            tissues.append(replace(tissue, sources=sources, missing=missing) if missing else tissue)
        return tissues

    def of(self, sources: list[Source]) -> list[Fingerprint]:
        return [self._files[file] for source in sources for file in source.files()]

    def checksum(self, path: Path) -> str:
        return self._files[path].checksum

    def content(self, value: object) -> object:
        """A source, with each of its files as a name and a checksum."""
        if isinstance(value, Source):
            return {name: self.content(field) for name, field in vars(value).items()}
        if isinstance(value, tuple):
            return list(map(self.content, value))
        return (value.name, self.checksum(value)) if isinstance(value, Path) else value
