"""What a tissue's tiles say: their part of the score, and the most telling of them."""

import numpy as np

from histoclips.features.sources import SOURCES
from histoclips.report.case import Case
from histoclips.report.results import SourcePart, TellingTile
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.tile_rules import TileSets

_TELLING = 4  # toward each label


def source_parts(case: Case, sets: TileSets | None, found: Prediction) -> list[SourcePart]:
    """A source that earned no share in training is listed too."""
    contrast, parts = found.contrast, []
    for source, reference in case.caller.tile_references.items():
        adds = found.by_tiles[source][contrast.pair] if source in found.by_tiles else 0.0
        count = len(sets.rows(source)) if sets else 0
        words = SOURCES[source].words
        parts.append(SourcePart(source, words, reference.share, float(contrast.sign * adds), count))
    return parts


def telling_tiles(sets: TileSets, found: Prediction) -> list[TellingTile]:
    """The highest and then the lowest."""
    telling = []
    for source in found.by_tiles:
        tiles, rows = sets.tiles[source], sets.rows(source)
        pulls = found.contrast.sign * sets.pulls(source)[:, found.contrast.pair]
        rows = rows[~np.isnan(tiles.places[rows]).any(axis=1)]
        ranked = rows[np.argsort(-pulls[rows], kind="stable")]
        toward = ranked[pulls[ranked] > 0][:_TELLING]
        against = ranked[pulls[ranked] < 0][::-1][:_TELLING]
        for row in (*toward, *against):
            image, x, y = tiles.places[row].tolist()
            where = int(image), x, y, float(tiles.sides[row])
            telling.append(TellingTile(source, *where, round(float(pulls[row]), 3)))
    return telling
