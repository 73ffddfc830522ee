"""Rules that add up to a tissue's log-odds, with what they gave the tissues that they left out."""

from dataclasses import dataclass, replace

import numpy as np

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.fusion import share_of_second
from histoclips.scoring.tile_rules import TileRule


@dataclass(frozen=True)
class Rules:
    blends: list[Blend]  # of the nuclei, by pair; none where there are only tiles
    tiles: list[TileRule]

    def rescaled(self, factors: np.ndarray, shifts: np.ndarray) -> "Rules":
        """The shifts go to the nuclei's rules, if there are any."""
        blends = [
            rule.rescaled(*line) for rule, *line in zip(self.blends, factors, shifts, strict=False)
        ]
        own = shifts / len(self.tiles) if self.tiles and not blends else 0 * shifts
        return Rules(blends, [replace(t, rule=t.rule.rescaled(factors, own)) for t in self.tiles])

    def plus(self, other: "Rules") -> "Rules":
        both = [mine.plus(its) for mine, its in zip(self.blends, other.blends, strict=False)]
        return Rules(both or self.blends or other.blends, self.tiles + other.tiles)


@dataclass(frozen=True)
class Labelled:
    """The training tissues, as the inner cross-validation sees them."""

    codes: np.ndarray
    groups: np.ndarray
    folds: np.ndarray  # -1 for a tissue that is never held out

    def calibration(self, scores: np.ndarray) -> Calibration:
        return Calibration.fit(scores, self.codes, self.groups, self.folds >= 0)


@dataclass(frozen=True)
class Scoring:
    final: Rules
    by_fold: dict[int, Rules]
    calibration: Calibration  # whose `held_out` log-odds are those of `by_fold`

    @classmethod
    def calibrated(
        cls, final: Rules, by_fold: dict[int, Rules], scores: np.ndarray, tissues: Labelled
    ) -> "Scoring":
        calibration = tissues.calibration(scores)
        line = calibration.slopes, calibration.intercepts
        folds = {fold: rules.rescaled(*line) for fold, rules in by_fold.items()}
        return cls(final.rescaled(*line), folds, calibration)

    def fused(self, other: "Scoring", tissues: Labelled) -> tuple["Scoring", float]:
        """With the share that `other` has earned."""
        first, second = self.calibration.held_out, other.calibration.held_out
        share = share_of_second(first, second, tissues.codes, len(set(tissues.groups)))
        if share == 0:
            return self, 0
        calibration = tissues.calibration((1 - share) * first + share * second)
        line = np.array([calibration.slopes, calibration.intercepts])

        def joined(mine: Rules, its: Rules) -> Rules:
            return mine.rescaled(*(1 - share) * line).plus(its.rescaled(*share * line))

        by_fold = {fold: joined(own, other.by_fold[fold]) for fold, own in self.by_fold.items()}
        return Scoring(joined(self.final, other.final), by_fold, calibration), share
