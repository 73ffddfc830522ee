"""How the training tissues are cut into windows, and what a window rule is fitted on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from histoclips.checks.coverage import Coverage
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.window_rule import WindowRule
from histoclips.features.census import Census
from histoclips.features.measured import Measured
from histoclips.features.space import JoinedSpace
from histoclips.features.tile_axes import TileAxes
from histoclips.scoring.search import statistics_in_blocks, with_tiles
from histoclips.scoring.tile_rules import TileReference, read_tiles
from histoclips.scoring.windows import WINDOW_NUCLEI, Windows


@dataclass(frozen=True)
class WindowReader:
    space: JoinedSpace
    guard: Guard
    least_sharpness: float | None
    tiles: dict[str, TileReference] = field(default_factory=dict)  # by source
    window: int = WINDOW_NUCLEI

    @property
    def tile_axes(self) -> dict[str, TileAxes]:
        return {source: reference.axes for source, reference in self.tiles.items()}

    def open(self, tissue: Measured) -> tuple[Census, np.ndarray]:
        """With the nuclei that are usable."""
        census, coverage = Census.of(tissue, self.space), Coverage.of(tissue, self.least_sharpness)
        assert census is not None
        tiles = {
            n: read_tiles(n, own.columns, tissue, coverage.in_focus)
            for n, own in self.tiles.items()
        }
        return with_tiles(census, tiles, self.tile_axes), coverage.in_focus(census.places)

    def windows(self, census: Census, usable: np.ndarray) -> tuple[Windows, Iterator[np.ndarray]]:
        windows = Windows.of(census.places, census.pieces, usable, self.window)
        return windows, statistics_in_blocks(census, windows, self.space, self.guard)

    def rule(self, statistics: Sequence[np.ndarray], worse: np.ndarray) -> WindowRule:
        """One for the nuclei and one for each source of tiles, in their shares of the score."""
        if not self.tiles:
            return WindowRule.fit(statistics, worse)
        width, first = statistics[0].shape[1] // 2, len(self.space.names)
        rest = 1 - sum(reference.share for reference in self.tiles.values())
        blocks = [(np.r_[:first, width : width + first], rest)]
        for reference in self.tiles.values():  # a window is about one tile, so it has no spread
            blocks.append((first + np.arange(len(reference.axes.axes)), reference.share))
            first += len(reference.axes.axes)
        weights, intercept = np.zeros(2 * width), 0.0
        for columns, share in blocks:
            own = WindowRule.fit([each[:, columns] for each in statistics], worse)
            weights[columns], intercept = share * own.weights, intercept + share * own.intercept
        return WindowRule(weights, intercept)
