"""One tissue after measurement, and its file."""

import re
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import TypedDict

import numpy as np

from histoclips.archives import read_archive, write_archive

PLACES = "places"  # the array of each nucleus's image, x and y; NaN where it has no position
BLEMISHED = "blemished"  # the array of those that touch a blemish, where any were kept


def encoder_key(name: str) -> str:
    """Without its case, its punctuation, and the hash of its own code that STAMP once appended."""
    return re.sub(r"-[0-9a-f]{8}$|[\W_]", "", name.casefold())


class PieceFacts(TypedDict):
    """What `Measured` says of a whole tissue, for one piece and the image that it lies in."""

    method: str
    kind: str
    pixel_size: float | None
    failures: list[str]
    quality: dict[str, float]
    stain: str
    coarseness: float
    crumb: bool
    repeat_of: int | None


@dataclass
class Measured:
    """`values` holds the morphometry, or a table's columns. `arrays` holds the rest, by name."""

    names: list[str] = field(default_factory=list)
    values: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    arrays: dict[str, np.ndarray] = field(default_factory=dict)
    files: list[dict[str, str]] = field(default_factory=list)  # name and sha256
    digests: list[str] = field(default_factory=list)  # of each image's or table's content
    likenesses: list[str] = field(default_factory=list)  # the perceptual hash of each field
    skipped: dict[str, str] = field(default_factory=dict)  # why, by file name
    empty: list[str] = field(default_factory=list)  # skipped crops that were read, and are blank
    notices: list[str] = field(default_factory=list)
    found: int = 0  # before the cap on nuclei
    methods: list[str] = field(default_factory=list)  # how the nuclei were outlined
    kinds: list[str] = field(default_factory=list)  # of image: colour, grey, fluorescence
    stains: list[str] = field(default_factory=list)  # of colour fields: H&E, or other
    pixel_sizes: list[float | None] = field(default_factory=list)
    coarseness: float = 1  # the largest pixel size, over the working one
    failures: list[str] = field(default_factory=list)  # signs that segmentation has failed
    blemished: int = 0  # objects that were left out for ink, text, dust or folds
    # For the quality flags: sharpness, diameter, magnification and three stain densities.
    quality: dict[str, float] = field(default_factory=dict)
    pieces: list[PieceFacts] = field(default_factory=list)  # of images that hold several
    stored: list[str] = field(default_factory=list)  # the arrays in the file at `path`
    path: Path | None = None
    encoded: Path | None = None  # the file of its tiles, where there is an encoder
    bag: str | None = None  # for another tool's embeddings: the encoder that they name, or ""
    position_unit: str | None = None  # of a table's coordinates, where it states one
    position_microns: float | None = None  # the length of that unit, where it is known
    tile_microns: float | None = None  # the width of a bag's tiles, where it states one

    def save(self, path: Path) -> None:
        document = {each.name: getattr(self, each.name) for each in fields(self)}
        del document["values"], document["arrays"], document["path"], document["encoded"]
        document["stored"] = list(self.arrays)
        write_archive(path, document, {"values": self.values} | self.arrays, compress=False)

    @classmethod
    def load(cls, path: Path) -> "Measured":
        document, arrays = read_archive(path, ["values"])
        return cls(**document, values=arrays["values"], path=path)

    @property
    def sampled_share(self) -> float:
        """The share of the tissue's nuclei that these are."""
        return len(self.values) / max(self.found, len(self.values), 1)

    def has(self, name: str) -> bool:
        return name in self.arrays or name in self.stored

    def array(self, name: str) -> np.ndarray:
        """Read on demand: a cohort's canvases do not fit in memory together."""
        if name in self.arrays or self.path is None:
            return self.arrays[name]
        return read_archive(self.path, [name])[1][name]
