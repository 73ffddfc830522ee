"""The kinds of set that are judged beside the nuclei. A new one is one more entry in `SOURCES`."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from histoclips.features.census import Census
from histoclips.features.measured import Measured
from histoclips.features.named import named_columns, shared_columns
from histoclips.features.representations import WIDE_TABLE
from histoclips.features.space import JoinedSpace
from histoclips.features.tiles import Tiles


@dataclass(frozen=True)
class TileSource:
    words: str  # completes "... of the score comes from"
    applies: Callable[[Measured], bool]
    read: Callable[[Measured, list[str]], Tiles]  # given what `columns` chose in training
    columns: Callable[[list[Measured]], list[str]] = lambda tissues: []
    of_images: bool = True  # False where its tiles are the very rows that the other rules see


def _encoded(tissue: Measured, columns: list[str]) -> Tiles:
    assert tissue.encoded is not None
    return Tiles.load(tissue.encoded)


def _rows(tissue: Measured, columns: list[str]) -> Tiles:
    census = Census.of(tissue, JoinedSpace({}))
    assert census is not None
    values = named_columns(census.part(slice(None)), columns)
    rows = np.flatnonzero(np.isfinite(values.sum(axis=1)))
    values = values if len(rows) == len(values) else values[rows]
    return Tiles(
        values, census.places[rows], np.zeros(len(rows)), census.pieces[rows], np.ones(len(rows))
    )


SOURCES = {
    "encoder": TileSource("the encoder", lambda tissue: tissue.encoded is not None, _encoded),
    "embedding": TileSource(
        "the mean embedding",
        lambda tissue: tissue.bag is not None or len(tissue.names) > WIDE_TABLE,
        _rows,
        shared_columns,
        of_images=False,
    ),
}
