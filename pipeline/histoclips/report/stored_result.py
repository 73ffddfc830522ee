"""A tissue's result on disk, for the index and for `export`."""

from dataclasses import dataclass, replace
from pathlib import Path

from histoclips.archives import read_archive, write_archive
from histoclips.files import typed
from histoclips.report.results import NucleusScores, TissueResult


@dataclass(frozen=True)
class StoredResult:
    result: TissueResult
    segmented: str  # the names of the working files that it was drawn from
    measured: str

    def save(self, path: Path) -> None:
        evidence = self.result.evidence
        document = replace(self, result=replace(self.result, evidence=None))
        write_archive(path, document, evidence.nuclei.arrays() if evidence else {}, compress=False)

    @classmethod
    def load(cls, path: Path) -> "StoredResult":
        return typed(cls, read_archive(path, [])[0])

    @staticmethod
    def load_scores(path: Path) -> NucleusScores | None:
        arrays = read_archive(path)[1]
        return NucleusScores(**arrays) if arrays else None
