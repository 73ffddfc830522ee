"""The results folder, as a running job sees it."""

from dataclasses import dataclass
from pathlib import Path

from histoclips.errors import MachineError
from histoclips.steps.store import Records


@dataclass(frozen=True)
class Workspace:
    results: Path
    description: Path
    began_as: bytes  # the start of the description, which names the run
    threads: int = 1

    @classmethod
    def of(cls, results: Path, description: Path, threads: int = 1) -> "Workspace":
        return cls(results, description, _start_of(description), threads)

    @property
    def records(self) -> Records:
        return Records(self.results)

    def confirm_run(self) -> None:
        """A job that has outlived its run on a cluster must not write over the next run's work."""
        if not self.description.exists() or _start_of(self.description) != self.began_as:
            raise MachineError(f"{self.description}: another run has begun since this job's.")


def _start_of(description: Path) -> bytes:
    with description.open("rb") as stream:
        return stream.read(100)
