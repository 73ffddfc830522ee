"""Fitting the search for a tissue's worst part, and weighing that part against the whole.

Everything but the window rules themselves rests on scores that tissues got while held out.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import stdtrit
from scipy.stats import rankdata

from histoclips.arrays import evenly
from histoclips.classifiers.pairs import class_pairs, pair_members
from histoclips.classifiers.window_rule import WindowRule
from histoclips.features.measured import Measured
from histoclips.fitting.detection_limit import Donor, focus_trials
from histoclips.fitting.rules import Labelled, Scoring
from histoclips.fitting.window_reader import WindowReader
from histoclips.scoring.search import (
    Search,
    expected_peak,
    heights_of,
    places_in,
)
from histoclips.scoring.windows import Windows

_HELD_WINDOWS, _HELD_NUCLEI = 500, 5000  # of a tissue; a slide's are worked out again when needed
_WORST_SHARES = (0.8, 0.5, 0.0)  # never 1, since the findings explain the pooled score
_AS_GOOD = 0.005  # in AUC. Among equals the worst part counts most, as it also sees a new focus
_TRIAL_TISSUES = 40


@dataclass(frozen=True)
class _Example:
    tissue: Measured
    nuclei: int
    statistics: np.ndarray  # of all its windows, or of a slide's sample of them
    windows: Windows | None  # None for such a sample

    @classmethod
    def of(cls, tissue: Measured, reader: WindowReader) -> "_Example":
        census, usable = reader.open(tissue)
        (windows, blocks), nuclei = reader.windows(census, usable), int(usable.sum())
        if nuclei <= _HELD_NUCLEI:
            return cls(tissue, nuclei, np.vstack(list(blocks)), windows)
        step = -(-len(windows) // _HELD_WINDOWS)
        return cls(tissue, nuclei, np.vstack([block[::step].copy() for block in blocks]), None)

    def heights(self, rules: list[WindowRule], reader: WindowReader) -> np.ndarray:
        windows, blocks = self.windows, iter([self.statistics])
        if windows is None:
            windows, blocks = reader.windows(*reader.open(self.tissue))
        scores = [np.column_stack([rule.scores(block) for rule in rules]) for block in blocks]
        return heights_of(windows, np.vstack(scores))


def _halfway(first: WindowRule, second: WindowRule) -> WindowRule:
    return WindowRule(
        (first.weights + second.weights) / 2, (first.intercept + second.intercept) / 2
    )


def _spread(variances: np.ndarray, nuclei: np.ndarray) -> float:
    """Of the heights within a tissue. One of few places shows less than all of it."""
    places = np.array([places_in(count) for count in nuclei])
    return float(np.sqrt(variances @ places / max((places - 1).sum(), len(places))))


def _bound(worst: np.ndarray, groups: np.ndarray, error_level: float) -> float:
    """A prediction bound for one more such tissue."""
    count = max(len(worst), 2)
    freedom = max(np.sqrt(count * len(set(groups))) - 1, 1)
    deviation = worst.std() * np.sqrt((count + 1) / (count - 1))
    return float(worst.mean() + stdtrit(freedom, 1 - error_level) * deviation)


def _ceiling(peaks: np.ndarray, milder: np.ndarray, error_level: float) -> float:
    """The allowance for size must not hide what most worse tissues reach, and no milder one has."""
    return float(max(np.quantile(peaks[~milder], 2 * error_level), peaks[milder].max(), 0))


@dataclass(frozen=True)
class FittedSearch:
    search: Search
    held_out: np.ndarray  # (tissues, levels): each one's worst part

    @classmethod
    def of(
        cls,
        tissues: list[Measured],
        labelled: Labelled,
        order: list[int],
        reader: WindowReader,
        error_level: float,
        inherited: list[WindowRule] | None = None,
    ) -> "FittedSearch | None":
        """None where no tissue has parts to tell apart. `inherited` rules are a parent model's."""
        groups, folds, ranks = labelled.groups, labelled.folds, np.argsort(order)[labelled.codes]
        examples = [_Example.of(tissue, reader) for tissue in tissues]
        if all(len(example.statistics) == 1 for example in examples):
            return None

        def rules(rows: np.ndarray) -> list[WindowRule]:
            """For each level: that label or a worse one, against the milder ones."""
            statistics = [examples[k].statistics for k in np.flatnonzero(rows)]
            own = [reader.rule(statistics, ranks[rows] >= level) for level in range(1, len(order))]
            return list(map(_halfway, own, inherited)) if inherited else own

        final = rules(np.ones(len(ranks), bool))
        by_fold = {fold: rules(folds != fold) for fold in set(folds) - {-1}}
        peaks, variances, warm = (np.empty((len(examples), len(final))) for _ in range(3))
        for k, (example, fold) in enumerate(zip(examples, folds, strict=True)):
            heights = example.heights(by_fold.get(fold, final), reader)
            peaks[k], variances[k] = heights.max(axis=0), heights.var(axis=0)
            warm[k] = (heights > 0).mean(axis=0)
        nuclei = np.array([example.nuclei for example in examples])
        milder = list(enumerate(ranks < level for level in range(1, len(order))))
        spreads = np.array([_spread(variances[own, k], nuclei[own]) for k, own in milder])
        worst = peaks - np.outer([expected_peak(count) for count in nuclei], spreads)
        bounds = np.array([_bound(worst[own, k], groups[own], error_level) for k, own in milder])
        ceilings = np.array([_ceiling(peaks[:, k], own, error_level) for k, own in milder])

        throughout = np.median(warm[ranks > 0, 0]) > 0.5
        worse, trials = np.flatnonzero((ranks > 0) & (folds >= 0)), []
        for turn, k in enumerate(worse[evenly(len(worse), _TRIAL_TISSUES)]):
            if len(hosts := np.flatnonzero((ranks == 0) & (folds == folds[k]))):
                pair = (tissues[k], tissues[hosts[turn % len(hosts)]])
                trials.append((*pair, by_fold[folds[k]][0]))
        donors = (Donor(*reader.open(a), *reader.open(b), rule) for a, b, rule in trials)
        sizes, found = focus_trials(donors, reader, throughout=bool(throughout))
        unweighted = np.zeros((len(class_pairs(len(order))), len(final)))
        limits, cut = (spreads, bounds, ceilings), (reader.tile_axes, reader.window)
        search = Search(
            reader.space, reader.guard, order, final, *limits, unweighted, sizes, found, *cut
        )
        return cls(search, worst)

    def joined(self, pooled: Scoring, tissues: Labelled) -> tuple[Scoring, Search]:
        """The pooled rules and the search, weighted and calibrated as their best mixture."""
        codes, ranks = tissues.codes, np.argsort(self.search.order)
        # A pair is told apart by the level of its worse label.
        pairs = [ranks[list(pair)] for pair in class_pairs(len(ranks))]
        levels = np.array([pair.max() - 1 for pair in pairs])
        signs = np.array([np.sign(second - first) for first, second in pairs])
        parts = np.stack([pooled.calibration.held_out, signs * self.held_out[:, levels]])
        members = list(pair_members(codes))
        units = np.column_stack(
            [parts[:, own, k].std(axis=1) for k, (own, _) in enumerate(members)]
        )

        def weights(share: float) -> np.ndarray:
            return np.array([[1 - share], [share]]) / (units + 1e-12)

        def mean_auc(share: float) -> float:
            scores = np.einsum("mp,msp->ps", weights(share), parts)
            return float(
                np.mean([_auc(s[own], y) for s, (own, y) in zip(scores, members, strict=True)])
            )

        merits = {share: mean_auc(share) for share in _WORST_SHARES}
        share = next(s for s, merit in merits.items() if merit >= max(merits.values()) - _AS_GOOD)
        if share == 0:
            return pooled, self.search
        # Centred, since the calibration expects even odds near a score of zero.
        middles = np.array([_middle(parts[1, own, k], y) for k, (own, y) in enumerate(members)])
        parts[1] -= middles
        mixed = np.einsum("mp,msp->sp", weights(share), parts)
        calibration = tissues.calibration(mixed)
        of_whole, of_worst = weights(share) * calibration.slopes
        shifts = calibration.intercepts - of_worst * middles
        scoring = Scoring(pooled.final.rescaled(of_whole, shifts), {}, calibration)
        pair_weights = (signs * of_worst)[:, None] * np.eye(len(ranks) - 1)[levels]
        return scoring, replace(self.search, pair_weights=pair_weights)


def _auc(scores: np.ndarray, second: np.ndarray) -> float:
    return float((rankdata(scores)[second].mean() - (second.sum() + 1) / 2) / (~second).sum())


def _middle(scores: np.ndarray, second: np.ndarray) -> float:
    return float(scores[second].mean() + scores[~second].mean()) / 2
