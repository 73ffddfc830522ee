"""Putting a tissue, and each part of it, through the checks."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from histoclips.arrays import evenly
from histoclips.checks.coverage import SIZEABLE
from histoclips.checks.origin import Origin
from histoclips.checks.quality import QualityReference
from histoclips.checks.table import Check, Flag
from histoclips.cohort.config import Calls
from histoclips.features.measured import Measured
from histoclips.features.sources import SOURCES
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.scored_nuclei import Nuclei
from histoclips.scoring.tile_rules import TileReference, TileSets, strangeness

_BLEMISHED_FRACTION = 0.02  # fewer are the dark specks that most clean sections have
_FEW = 0.2  # of the nuclei of a typical training tissue
_COMPARED_TILES = 200
_CLEAR_LEAN = 0.5  # in log-odds, of one source's contribution


def repeated_levels(tissue: Measured) -> dict[int, int]:
    """By piece, the one of which it is a further level."""
    firsts = (piece["repeat_of"] for piece in tissue.pieces)
    return {piece: first for piece, first in enumerate(firsts) if first is not None}


def input_flags(tissue: Measured) -> Iterator[Flag]:
    for name, cause in tissue.skipped.items():
        check = Check.BLANK_CROP if name in tissue.empty else Check.UNREAD_FILE
        yield check.flag(name=name, cause=cause)
    if tissue.blemished > max(2, _BLEMISHED_FRACTION * tissue.found):
        yield Check.BLEMISH.flag(count=tissue.blemished)
    if repeats := repeated_levels(tissue):
        pairs = ", ".join(
            f"piece {k + 1} repeats piece {first + 1}" for k, first in repeats.items()
        )
        yield Check.REPEATED_LEVELS.flag(pairs=pairs)


def as_a_tissue(tissue: Measured, counts: dict[int, int]) -> Measured:
    """What would be known of the images, were these pieces all. `counts` has their nuclei."""
    if not tissue.pieces:
        return tissue
    pieces = [(tissue.pieces[number], count) for number, count in counts.items() if number >= 0]
    measures: dict[str, list[tuple[float, int]]] = {}
    for piece, count in pieces:
        for name, value in piece["quality"].items():
            measures.setdefault(name, []).append((value, max(count, 1)))
    return Measured(
        methods=sorted({piece["method"] for piece, _ in pieces}),
        kinds=sorted({piece["kind"] for piece, _ in pieces}),
        stains=sorted({piece["stain"] for piece, _ in pieces} - {""}),
        coarseness=max((piece["coarseness"] for piece, _ in pieces), default=1),
        pixel_sizes=list(dict.fromkeys(piece["pixel_size"] for piece, _ in pieces)),
        failures=list(dict.fromkeys(sign for piece, _ in pieces for sign in piece["failures"])),
        quality={
            name: float(np.average([v for v, _ in own], weights=[n for _, n in own]))
            for name, own in measures.items()
        },
    )


def source_flags(found: Prediction, classes: list[str]) -> Iterator[Flag]:
    """They cost no call by themselves, since the calibration is of their sum."""
    contrast = found.contrast
    labels = [classes[code] for code in sorted((contrast.first, contrast.second))]
    own = (found.log_odds - found.beside_nuclei)[contrast.pair]
    for name, contribution in found.by_tiles.items():
        source, other = SOURCES[name], contribution[contrast.pair]
        if source.of_images and own * other < 0 and min(abs(own), abs(other)) >= _CLEAR_LEAN:
            first, second = labels[:: 1 if other > 0 else -1]
            yield Check.SOURCES_DISAGREE.flag(first=first, source=source.words, second=second)


@dataclass(frozen=True)
class Checker:
    """What the training tissues were like. A piece is checked just as a whole tissue is."""

    origin: Origin
    quality: QualityReference
    tile_references: dict[str, TileReference]
    usual_size: int
    min_nuclei: int

    @property
    def _usual_tiles(self) -> float:
        """The fewest that training bags have. A tile may hold thousands of nuclei."""
        bags = self.tile_references.values() if self.origin.bag_width else ()
        return min((reference.fewest for reference in bags), default=np.inf)

    @property
    def fewest(self) -> int:
        """The nuclei or tiles that a call needs."""
        chosen = self.min_nuclei != Calls().min_nuclei
        return self.min_nuclei if chosen else int(min(self.min_nuclei, self._usual_tiles))

    def image_flags(self, tissue: Measured) -> Iterator[Flag]:
        yield from self.origin.flags(tissue, self.quality.magnification(tissue))
        yield from self.quality.image_flags(tissue)

    def missing_flags(self, complete: int, total: int) -> Iterator[Flag]:
        if missing := total - complete:
            many = missing > SIZEABLE * total
            check = Check.MANY_MISSING_VALUES if many else Check.MISSING_VALUES
            yield check.flag(count=missing, counted=self.origin.counted)

    def count_flags(self, count: int) -> Iterator[Flag]:
        counted = self.origin.counted
        if count == 0:
            yield Check.NO_NUCLEI.flag(counted=counted)
        elif count < self.fewest:
            yield Check.TOO_FEW_NUCLEI.flag(count=count, counted=counted, least=self.fewest)
        elif count < min(_FEW * self.usual_size, self._usual_tiles):
            yield Check.FEW_NUCLEI.flag(count=count, counted=counted, usual=self.usual_size)

    def feature_flags(self, tissue: Measured, nuclei: Nuclei) -> Iterator[Flag]:
        odd, counted = self.quality.oddities(tissue), self.origin.counted
        return self.quality.feature_flags(nuclei.single, nuclei.far_share, counted, odd)

    def tile_flags(self, tiles: TileSets, places: np.ndarray | None) -> Iterator[Flag]:
        """For nuclei at these places. Spoiled tiles are left out whole, so more is lost to them."""
        for source, reference in self.tile_references.items():
            if not len(rows := tiles.rows(source)):
                yield from [Check.NO_TILES.flag()] * (reference.share > 0)
                continue
            own = tiles.tiles[source]
            if reference.share and SOURCES[source].of_images and places is not None:
                unseen = 1 - np.isin(own.at(places), np.flatnonzero(own.weights)).mean()
                yield from [Check.PARTLY_ENCODED.flag(fraction=unseen)] * int(unseen > SIZEABLE)
            sample = own.embeddings[rows[evenly(len(rows), _COMPARED_TILES)]]
            if strangeness(reference.axes, sample) > reference.strangest:
                yield Check.TILES_OUTSIDE_TRAINING.flag()
