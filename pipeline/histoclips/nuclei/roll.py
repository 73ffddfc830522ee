"""The features of all a tissue's nuclei, kept on disk as they are found."""

import os
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from histoclips.nuclei.nucleus import Nucleus

# A row of features for each nucleus of one tile, whose pixels show things so many times larger than
# the cohort's usual ones. The search calls it, and does not know what it is.
Measure = Callable[[list[Nucleus], float], np.ndarray]


@dataclass
class Roll:
    """Nothing is measured here until the nuclei outnumber the sample, which would hold them all."""

    cap: int
    measure: Measure | None
    count: int = 0
    _waiting: list[tuple[list[Nucleus], float, np.ndarray | None]] = field(default_factory=list)
    _file: IO[bytes] | None = None
    _row_bytes: int = 0

    def add(self, nuclei: list[Nucleus], stretch: float, rows: np.ndarray | None) -> None:
        """`rows` if they have been measured already."""
        if not nuclei or self.measure is None:
            return
        self.count += len(nuclei)
        self._waiting.append((nuclei, stretch, rows))
        if self._file is None and self.count <= self.cap:
            return
        # A node's own scratch folder may be small, or lie in memory.
        self._file = self._file or tempfile.TemporaryFile(dir=os.environ.get("HISTOCLIPS_WORK"))  # noqa: SIM115
        for own, own_stretch, known in self._waiting:
            measured = self.measure(own, own_stretch) if known is None else known
            self._row_bytes = measured.shape[1] * np.dtype(np.float32).itemsize
            self._file.write(measured.astype(np.float32).tobytes())
        self._waiting.clear()

    def cut_back(self, count: int) -> None:
        """To where it stood before a file that has turned out to be unreadable."""
        while self._waiting and self.count > count:
            self.count -= len(self._waiting.pop()[0])
        if self._file:
            self._file.seek(count * self._row_bytes)
            self._file.truncate()
        self.count = count

    def close(self) -> np.ndarray | None:
        """The rows, still on disk; or None if the sample holds every nucleus."""
        if self._file is None:
            return None
        with self._file as file:
            file.flush()
            if self.count <= self.cap:
                return None
            return np.memmap(file, np.float32, "r").reshape(self.count, -1)
