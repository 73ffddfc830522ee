"""What the nuclei achieve without the encoder, and the encoder without the nuclei."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace

import numpy as np

from histoclips.checks.coverage import Coverage
from histoclips.classifiers.folds import folds_of
from histoclips.classifiers.mean_rule import MeanRule
from histoclips.decision.caller import Caller
from histoclips.features.measured import Measured
from histoclips.fitting.caller_fitting import fit_caller
from histoclips.fitting.dataset import Projection, Selection
from histoclips.fitting.rules import Labelled
from histoclips.fitting.tile_fitting import TrainingTiles
from histoclips.scoring.tile_rules import read_tiles

ENCODER = "encoder"  # among the sources of tiles
_INNER_FOLDS = 5


def nuclei_alone(projection: Projection, development: Selection, final: Caller) -> Caller:
    """The procedure as it would be with no encoder in the config."""
    tissues = list(map(copy, development.tissues))
    for tissue in tissues:
        tissue.encoded = None
    return fit_caller(projection, replace(development, tissues=tissues), final.guard)


def encoder_alone(
    development: Selection, final: Caller, seed: int
) -> Callable[[Measured], tuple[np.ndarray, np.ndarray] | None]:
    """The final procedure's rule on the mean tile, calibrated by itself.

    It gives a tissue's log-odds by pair and its probabilities, or None if it has no tile.
    """
    codes, groups, sharp = development.codes, development.groups, final.least_sharpness
    tiles = TrainingTiles.read(ENCODER, development.tissues, codes, sharp)
    scoring = tiles.scoring(Labelled(codes, groups, folds_of(_INNER_FOLDS, codes, groups, seed)))
    rule: MeanRule = scoring.final.tiles[0].rule

    def score(tissue: Measured) -> tuple[np.ndarray, np.ndarray] | None:
        own = read_tiles(ENCODER, tiles.columns, tissue, Coverage.of(tissue, sharp).in_focus)
        if not len(rows := np.flatnonzero(own.weights > 0)):
            return None
        log_odds = rule.scores(own.mean(rows)[None])
        return log_odds[0], scoring.calibration.probabilities(log_odds)[0]

    return score
