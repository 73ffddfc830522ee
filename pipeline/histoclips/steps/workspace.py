"""The results folder, as a running job sees it."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from histoclips import layout
from histoclips.errors import MachineError
from histoclips.steps.receipts import Receipts


@dataclass
class Workspace:
    results: Path
    description: Path
    threads: int = 1
    place: str = ""
    redo: bool = False
    notes: list[str] = field(default_factory=list)  # for the terminal, when the run ends

    def __post_init__(self) -> None:
        self._began_as = self._run()

    def _run(self) -> bytes:
        """The start of the description, which names the run."""
        with self.description.open("rb") as stream:
            return stream.read(100)

    def confirm_run(self) -> None:
        """A job that has outlived its run on a cluster must not write over the next run's work."""
        if not self.description.exists() or self._run() != self._began_as:
            raise MachineError(f"{self.description}: another run has begun since this job's.")

    @property
    def receipts(self) -> Receipts:
        return Receipts(self.results, self.place)

    @contextmanager
    def publishing(self, name: str, replaces: str = "") -> Iterator[Path]:
        """A folder that stands for the results. What is written into it becomes the result."""
        staged = self.results / layout.STAGED / os.urandom(8).hex()
        try:
            yield staged
            self.confirm_run()
            if replaces:
                self.receipts.withdraw(replaces)
            aside = self.receipts.publish(name, staged)
            self.notes += [set_aside_words(file, kept) for file, kept in aside.items()]
        except OSError as error:
            if error.filename:
                error.filename = str(error.filename).replace(str(staged), str(self.results))
            raise
        finally:
            shutil.rmtree(staged, ignore_errors=True)


def set_aside_words(file: str, kept: Path) -> str:
    return f"{file} was not as histoclips wrote it. That version is kept as {kept.absolute()}."
