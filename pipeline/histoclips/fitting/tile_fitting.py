"""Fitting the rule for one source of tiles, and what its tissues are compared with."""

from dataclasses import dataclass

import numpy as np

from histoclips.arrays import evenly
from histoclips.checks.coverage import Coverage
from histoclips.classifiers.fusion import mean_separation
from histoclips.classifiers.mean_rule import MeanRule, balanced_mean
from histoclips.errors import InputError
from histoclips.features.measured import Measured
from histoclips.features.sources import SOURCES
from histoclips.features.tile_axes import TileAxes
from histoclips.fitting.rules import Labelled, Rules, Scoring
from histoclips.scoring.tile_rules import TileReference, TileRule, read_tiles, strangeness

_SAMPLE, _FEWEST_OF_A_TISSUE, _MOST_OF_A_TISSUE = 3000, 3, 40
_SMALL_BAGS = 0.02  # the share of training bags that count as too small
_STRANGE_DEVIATIONS, _STRANGE_SHARE, _LEAST_DEVIATION = 3.0, 0.01, 0.05


@dataclass(frozen=True)
class TrainingTiles:
    source: str
    columns: list[str]
    means: np.ndarray  # by tissue; one without tiles has the average
    samples: list[np.ndarray]
    counts: np.ndarray

    @classmethod
    def read(
        cls,
        source: str,
        tissues: list[Measured],
        codes: np.ndarray,
        least_sharpness: float | None,
        columns: list[str] | None = None,
    ) -> "TrainingTiles":
        columns = SOURCES[source].columns(tissues) if columns is None else columns
        most = int(np.clip(_SAMPLE // len(tissues), _FEWEST_OF_A_TISSUE, _MOST_OF_A_TISSUE))
        means, samples, counts = [], [], np.zeros(len(tissues), int)
        for k, tissue in enumerate(tissues):
            tiles = read_tiles(
                source, columns, tissue, Coverage.of(tissue, least_sharpness).in_focus
            )
            rows = np.flatnonzero(tiles.weights > 0)
            counts[k] = len(rows)
            samples.append(np.array(tiles.embeddings[rows[evenly(len(rows), most)]], float))
            means += [tiles.mean(rows)] if len(rows) else []
        if len(set(codes[counts > 0])) < len(set(codes)):
            raise InputError("A label has no tissue with a tile that is fit for the encoder.")
        filled = np.tile(balanced_mean(np.array(means), codes[counts > 0]), (len(tissues), 1))
        filled[counts > 0] = means
        return cls(source, columns, filled, samples, counts)

    def scoring(self, tissues: Labelled) -> Scoring:
        """The ridge is the one that sets the held-out classes furthest apart."""
        codes, groups, folds = tissues.codes, tissues.groups, tissues.folds
        final = MeanRule.path(self.means, codes, groups)
        paths = {
            fold: MeanRule.path(*(x[folds != fold] for x in (self.means, codes, groups)))
            for fold in set(folds.tolist()) - {-1}
        }
        scores = np.array([rule.scores(self.means) for rule in final])
        for fold, path in paths.items():
            scores[:, folds == fold] = [rule.scores(self.means[folds == fold]) for rule in path]
        best = int(mean_separation(scores, codes).round(9).argmax())

        def rules(path: list[MeanRule]) -> Rules:
            return Rules([], [TileRule(self.source, path[best])])

        by_fold = {fold: rules(path) for fold, path in paths.items()}
        return Scoring.calibrated(rules(final), by_fold, scores[best], tissues)

    def _axes(self, codes: np.ndarray, wanted: np.ndarray) -> TileAxes:
        rows = np.flatnonzero(wanted & (self.counts > 0))
        sizes = [len(self.samples[k]) for k in rows]
        return TileAxes.fit(np.vstack([self.samples[k] for k in rows]), codes[rows].repeat(sizes))

    def reference(self, tissues: Labelled, share: float) -> TileReference:
        held_out = []
        for fold in set(tissues.folds[self.counts > 0].tolist()) - {-1}:
            axes, own = self._axes(tissues.codes, tissues.folds != fold), tissues.folds == fold
            rows = np.flatnonzero(own & (self.counts > 0))
            held_out += [strangeness(axes, self.samples[k]) for k in rows]
        middle = np.median(held_out)
        deviation = max(1.4826 * np.median(np.abs(np.array(held_out) - middle)), _LEAST_DEVIATION)
        limit = max(
            middle + _STRANGE_DEVIATIONS * deviation, np.quantile(held_out, 1 - _STRANGE_SHARE)
        )
        fewest = max(int(np.quantile(self.counts, _SMALL_BAGS)), 1)
        axes = self._axes(tissues.codes, self.counts > 0)
        return TileReference(self.columns, share, axes, float(limit), fewest)
