"""Why a tissue scored as it did: exact contributions, influential nuclei, and an interval."""

from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.pairs import class_pairs
from histoclips.classifiers.sets import Sets
from histoclips.decision.caller import Caller
from histoclips.model.frozen import FrozenModel
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.typical import describe


@dataclass(frozen=True)
class Term:
    """One statistic of a tissue: the mean or spread of a feature, or the correlation of two."""

    row: int  # in the layout of `Blend.terms`
    column: int

    @property
    def kind(self) -> str:
        return "mean" if self.row == 0 else "spread" if self.row == self.column + 1 else "pair"

    @property
    def features(self) -> list[int]:
        return [self.row - 1, self.column] if self.kind == "pair" else [self.column]


def ranked_terms(sizes: np.ndarray) -> list[Term]:
    """The nonzero entries of a terms array, largest first."""
    order = np.argsort(-np.abs(sizes), axis=None, kind="stable")[: np.count_nonzero(sizes)]
    return [Term(*divmod(index, sizes.shape[1])) for index in order.tolist()]


@dataclass(frozen=True)
class Explanation:
    """score = baseline + contributions.sum(), and also the mean of `pulls`."""

    baseline: float
    contributions: np.ndarray  # against the average training tissue, laid out as `Blend.terms`
    statistics: np.ndarray  # the tissue's own value of each term's statistic
    pulls: np.ndarray
    typicality: np.ndarray  # each nucleus's distance from the tissue's median nucleus
    interval: np.ndarray  # 95% of the probabilities under resampling of nuclei

    @classmethod
    def of(
        cls,
        model: FrozenModel,
        caller: Caller,
        found: Prediction,
        shares: np.ndarray | None,
        leanings: np.ndarray | float = 0.0,
    ) -> "Explanation":
        """Of the score that rises toward the second class of the prediction's contrast.

        `leanings` are (rows, pairs): what a rule on the mean embedding adds to each row's pull.
        """
        sets, (pair, sign) = found.nuclei.single, (found.contrast.pair, found.contrast.sign)
        contributions = sign * (caller.rules[pair].terms(sets)[0] - caller.typical.terms[pair])
        # Only the pairs of the class whose probability is shown have much say in it.
        pulls = np.repeat(found.log_odds[:, None], sets.sizes[0], axis=1)
        for k, classes in enumerate(class_pairs(len(caller.classes))):
            if found.contrast.second in classes:
                pulls[k] = caller.rules[k].pulls(sets) + found.beside_nuclei[k]
        pulls += np.transpose(leanings)
        resampled = model.resampled_log_odds(caller, found, pulls)
        probabilities = caller.calibration.probabilities(resampled, shares)
        points = caller.quality.scaling.points(found.nuclei.vectors)
        return cls(
            float(sign * found.log_odds[pair] - contributions.sum()),
            contributions,
            describe(Sets([found.nuclei.plain]))[0],
            sign * pulls[pair],
            np.linalg.norm(points - np.median(points, axis=0), axis=1),
            np.quantile(probabilities[:, found.contrast.second], [0.025, 0.975]),
        )

    def by_feature(self) -> np.ndarray:
        """Each feature's total, with a pair's contribution shared equally between its two."""
        pairs = self.contributions[1:]
        return self.contributions[0] + (pairs.sum(axis=0) + pairs.sum(axis=1)) / 2
