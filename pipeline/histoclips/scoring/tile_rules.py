"""What a tissue's tiles add to its score."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.mean_rule import MeanRule
from histoclips.features.measured import Measured
from histoclips.features.named import named_columns
from histoclips.features.sources import SOURCES
from histoclips.features.tile_axes import TileAxes
from histoclips.features.tiles import Tiles


@dataclass(frozen=True)
class TileRule:
    """Its scores add to the log-odds of each pair."""

    source: str
    rule: MeanRule


@dataclass(frozen=True)
class TileReference:
    """Of one source, whether or not it has earned a share of the score."""

    columns: list[str]
    share: float
    axes: TileAxes
    strangest: float  # what held-out tissues hardly ever pass
    fewest: int  # tiles, likewise


def read_tiles(
    source: str, columns: list[str], tissue: Measured, in_focus: Callable[[np.ndarray], np.ndarray]
) -> Tiles:
    """Those in blurred places weigh nothing."""
    tiles = SOURCES[source].read(tissue, columns)
    if len(tiles):
        tiles.weights[~in_focus(tiles.places)] = 0
    return tiles


def strangeness(axes: TileAxes, embeddings: np.ndarray) -> float:
    return float(np.median(axes.strangeness(embeddings)))


@dataclass(frozen=True)
class TileSets:
    """One tissue's tiles by source, or some pieces', with the rules that score them."""

    tiles: dict[str, Tiles]
    rules: list[TileRule]
    pieces: list[int] | None = None

    def rows(self, source: str) -> np.ndarray:
        own = self.tiles[source]
        wanted = self.pieces is None or np.isin(own.pieces, self.pieces)
        return np.flatnonzero((own.weights > 0) & wanted)

    def parts(self, places: np.ndarray | None = None) -> dict[str, np.ndarray]:
        """By source, what it adds to each pair: from all its tiles, or from those at `places`."""
        parts: dict[str, np.ndarray] = {}
        for each in self.rules:
            tiles, rows = self.tiles[each.source], self.rows(each.source)
            if places is not None and len(there := np.intersect1d(rows, tiles.at(places))):
                rows = there
            if len(rows):
                parts[each.source] = parts.get(each.source, 0) + each.rule.scores(tiles.mean(rows))
        return parts

    def _puller(self, source: str) -> Callable[[np.ndarray], np.ndarray]:
        rules = [each.rule for each in self.rules if each.source == source]
        mean = self.tiles[source].mean(self.rows(source))
        return lambda embeddings: np.sum([rule.pulls(embeddings, mean) for rule in rules], axis=0)

    def pulls(self, source: str) -> np.ndarray:
        """(tiles, pairs), which average to the part of a source that has one."""
        return self.tiles[source].transformed(self._puller(source))

    def leanings_at(self, places: np.ndarray) -> np.ndarray | float:
        """(places, pairs): how far the tiles there lie from the tissue's score."""
        leanings: np.ndarray | float = 0.0
        for source, part in self.parts().items():
            owners = self.tiles[source].at(places) if SOURCES[source].of_images else np.array([-1])
            if (owners >= 0).any():
                leanings += (self.pulls(source)[owners] - part) * (owners >= 0)[:, None]
        return leanings

    def leanings_of(
        self, tissue: Measured, rows: np.ndarray, references: dict[str, TileReference]
    ) -> np.ndarray | float:
        """(rows, pairs): likewise for a table whose rows are themselves the tiles."""
        leanings: np.ndarray | float = 0.0
        for source in (name for name in self.parts() if not SOURCES[name].of_images):
            embeddings = named_columns(tissue, references[source].columns)[rows]
            pulls = np.nan_to_num(self._puller(source)(embeddings))
            leanings += pulls - pulls.mean(axis=0)
        return leanings

    def at_rows(self, places: np.ndarray) -> np.ndarray | float:
        """(places, pairs): what the tiles add at each nucleus of the tissue, or at each row."""
        added = self.leanings_at(places)
        for source, part in self.parts().items():
            own_rows = not SOURCES[source].of_images and len(self.tiles[source]) == len(places)
            added = added + (self.pulls(source) if own_rows else np.tile(part, (len(places), 1)))
        return added
