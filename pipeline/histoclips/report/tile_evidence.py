"""What a tissue's tiles say: their part of the score, and the most telling of them."""

from collections.abc import Container

import numpy as np

from histoclips.calling.assessment import Prediction
from histoclips.features.sources import SOURCES
from histoclips.report.case import Case
from histoclips.report.results import SourcePart, TellingTile

_TELLING = 4  # toward each label


def source_parts(case: Case, found: Prediction) -> list[SourcePart]:
    """A source that earned no share in training is listed too."""
    contrast, parts = found.contrast, []
    for source, reference in case.caller.tile_references.items():
        adds = found.by_tiles[source][contrast.pair] if source in found.by_tiles else 0.0
        count = len(case.assessment.tiles.rows(source)) if case.assessment.tiles else 0
        words = SOURCES[source].words
        parts.append(SourcePart(source, words, reference.share, float(contrast.sign * adds), count))
    return parts


def telling_tiles(
    case: Case, found: Prediction, images: Container[int] | None = None
) -> list[TellingTile]:
    """The highest and then the lowest, of all images or of these."""
    sets, telling = case.assessment.tiles, []
    for source in found.by_tiles:
        assert sets is not None
        tiles, rows = sets.tiles[source], sets.rows(source)
        pulls = found.contrast.sign * sets.pulls(source)[:, found.contrast.pair]
        rows = rows[~np.isnan(tiles.places[rows]).any(axis=1)]
        if images is not None:
            rows = rows[[int(image) in images for image in tiles.places[rows, 0]]]
        ranked = rows[np.argsort(-pulls[rows], kind="stable")]
        toward = ranked[pulls[ranked] > 0][:_TELLING]
        against = ranked[pulls[ranked] < 0][::-1][:_TELLING]
        for row in (*toward, *against):
            image, x, y = tiles.places[row].tolist()
            where = int(image), x, y, float(tiles.sides[row])
            telling.append(TellingTile(source, *where, round(float(pulls[row]), 3)))
    return telling
