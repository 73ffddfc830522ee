"""What one picture gives, gathered in bounded memory."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from histoclips.nuclei.health import Health
from histoclips.nuclei.layout import Layout
from histoclips.nuclei.nucleus import Nucleus
from histoclips.nuclei.segmented import Picture
from histoclips.slides.levels import Section
from histoclips.slides.tally import Sums


class Sample:
    """A seeded, uniform sample of at most `cap` nuclei."""

    def __init__(self, cap: int, *seed: int) -> None:
        self.cap, self.rng = cap, np.random.default_rng(seed)
        self.entries: list[tuple[float, Nucleus]] = []

    def add(self, nuclei: list[Nucleus]) -> None:
        self.merge(zip(self.rng.random(len(nuclei)).tolist(), nuclei, strict=True))

    def merge(self, entries: Iterable[tuple[float, Nucleus]]) -> None:
        self.entries += entries
        if len(self.entries) > self.cap:
            self.entries = sorted(self.entries, key=lambda entry: entry[0])[: self.cap]


@dataclass
class Found:
    picture: Picture
    sample: Sample
    energy: np.ndarray = field(default_factory=lambda: np.zeros(2))  # for the sharpness
    overview: np.ndarray | None = None
    health: Health = field(default_factory=Health)
    notices: list[str] = field(default_factory=list)
    gap_causes: list[str] = field(default_factory=list)
    sums: list[Sums] = field(default_factory=list)  # by tile
    centres: list[np.ndarray] = field(default_factory=list)  # by tile: of all its nuclei
    layout: Layout | None = None  # None for a crop
    sections: list[Section | None] = field(default_factory=list)  # by piece


def pixel_digest(pixels: np.ndarray) -> str:
    return hashlib.sha256(pixels.tobytes()).hexdigest()[:16]
