"""A parent model's rules, brought to another laboratory's tissues."""

from dataclasses import replace

import numpy as np

from histoclips.arrays import evenly
from histoclips.classifiers.mean_rule import balanced_mean
from histoclips.classifiers.pairs import pair_scores
from histoclips.classifiers.sets import Sets
from histoclips.decision.caller import Caller
from histoclips.features.measured import Measured
from histoclips.features.space import Centring, JoinedSpace
from histoclips.fitting.rules import Labelled, Rules, Scoring
from histoclips.fitting.tile_fitting import TrainingTiles
from histoclips.scoring.scored_nuclei import Nuclei

_CENTRING_NUCLEI = 1500  # of a tissue
_MOST_STRETCH = 3.0  # a feature that hardly varies here must not have its noise magnified


def _moments(space: JoinedSpace, tissue: Measured, parent: Caller | None) -> np.ndarray:
    """Each feature's mean and deviation, without the nuclei that `parent` would leave out."""
    plain, rows = space.read(tissue)
    chosen = evenly(len(rows), _CENTRING_NUCLEI)
    kept = Nuclei.of(plain[chosen], rows[chosen], parent.guard if parent else None).plain
    return np.array([kept.mean(axis=0), kept.std(axis=0)])


def centred_space(parent: Caller, tissues: list[Measured], codes: np.ndarray) -> JoinedSpace:
    """The parent's features, stretched and shifted so that these tissues have its means and
    spreads. Each class counts alike, or a laboratory with more cancer would be made to look milder.
    """
    described = parent.typical.by_class.mean(axis=0)
    mean, deviation = described[0], np.diag(described[1:])
    centring = Centring(np.ones(len(mean)), np.zeros(len(mean)))
    for guarded in (None, parent):  # which nuclei are far is known only once they are centred
        space = replace(parent.space, centring=centring)
        own = balanced_mean(np.array([_moments(space, each, guarded) for each in tissues]), codes)
        ratio = np.divide(deviation, own[1], out=np.ones(len(mean)), where=deviation * own[1] > 0)
        factors = (centring.factors * ratio).clip(1 / _MOST_STRETCH, _MOST_STRETCH)
        centring = Centring(factors, mean - factors * (own[0] - centring.shifts) / centring.factors)
    return replace(parent.space, centring=centring)


def with_centred_tiles(parent: Caller, tiles: list[TrainingTiles], codes: np.ndarray) -> Caller:
    centres = {each.source: balanced_mean(each.means, codes) for each in tiles}
    rules = [replace(t, rule=replace(t.rule, centre=centres[t.source])) for t in parent.tile_rules]
    if search := parent.search:
        axes = {name: replace(own, centre=centres[name]) for name, own in search.tile_axes.items()}
        search = replace(search, tile_axes=axes)
    return replace(parent, tile_rules=rules, search=search)


def inherited_scoring(
    parent: Caller, sets: Sets, tiles: list[TrainingTiles], tissues: Labelled
) -> Scoring:
    """The parent has seen none of these tissues, so its rules serve in every fold."""
    rules, means = Rules(parent.rules, parent.tile_rules), {t.source: t.means for t in tiles}
    parts = (each.rule.scores(means[each.source]) for each in parent.tile_rules)
    scores = sum(parts, pair_scores(parent.rules, sets))
    by_fold = dict.fromkeys(set(tissues.folds.tolist()) - {-1}, rules)
    return Scoring.calibrated(rules, by_fold, scores, tissues)
