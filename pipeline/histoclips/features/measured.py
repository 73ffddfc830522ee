"""One tissue after measurement, and its file."""

from dataclasses import dataclass, field, fields
from pathlib import Path

import numpy as np

from histoclips.archives import read_archive, write_archive


@dataclass
class Measured:
    names: list[str] = field(default_factory=list)
    values: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    files: list[dict[str, str]] = field(default_factory=list)  # name and sha256
    digests: list[str] = field(default_factory=list)  # of each image's or table's content
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file name
    notices: list[str] = field(default_factory=list)
    found: int = 0  # before the cap on nuclei
    methods: list[str] = field(default_factory=list)
    pixel_sizes: list[float | None] = field(default_factory=list)
    # Image-level measures for the quality flags: sharpness, diameter and three stain densities.
    quality: dict[str, float] = field(default_factory=dict)
    path: Path | None = None

    def save(self, path: Path, canvases: np.ndarray | None = None) -> None:
        document = {each.name: getattr(self, each.name) for each in fields(self)}
        del document["values"], document["path"]
        arrays = {"values": self.values} | ({} if canvases is None else {"canvases": canvases})
        write_archive(path, document, arrays, compress=False)

    @classmethod
    def load(cls, path: Path) -> "Measured":
        document, arrays = read_archive(path, ["values"])
        return cls(**document, values=arrays["values"], path=path)

    def canvases(self) -> np.ndarray:
        """(nuclei, pixels), read on demand: a cohort's canvases do not fit in memory together."""
        assert self.path is not None
        return read_archive(self.path, ["canvases"])[1]["canvases"]
