"""The search of a whole tissue for its worst part, which pooling its nuclei would dilute."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy.special import ndtri

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import odds_against
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.pairs import pair_scores
from histoclips.classifiers.sets import Sets
from histoclips.classifiers.window_rule import WindowRule
from histoclips.features.census import Census
from histoclips.features.space import JoinedSpace
from histoclips.features.tile_axes import TileAxes
from histoclips.features.tiles import Tiles
from histoclips.scoring.tile_rules import TileSets
from histoclips.scoring.windows import WINDOW_NUCLEI, Windows, side_by_side, window_statistics

_PLACE_NUCLEI = 100  # a window's height says about as much as one score of so many nuclei
# A rule for whole tissues needs covariances, and goes astray on a small part of what it knows.
_LEAST_POOLED_WINDOW, _POOLED_WINDOW_SHARE = 100, 0.2
_POOLED_AT_ONCE = 200
_LEAST_CONTRAST = 1  # in log-odds; a tissue that is doubtful throughout has no focus
_TRUSTED_RATE = 0.8


def places_in(nuclei: int) -> float:
    """How many chances a tissue has of a high window."""
    return max(nuclei / _PLACE_NUCLEI, 1)


def expected_peak(nuclei: int) -> float:
    """The highest of so many standard normal scores, by Blom's formula."""
    chances = places_in(nuclei)
    return float(ndtri((chances - 0.375) / (chances + 0.25)))


def heights_of(windows: Windows, scores: np.ndarray) -> np.ndarray:
    """Half a window's own score and half its surroundings', which suits foci of any size."""
    return (scores + windows.surroundings @ scores) / 2


def ranked_vectors(
    census: Census, rows: np.ndarray, space: JoinedSpace, guard: Guard | None
) -> np.ndarray:
    """No nucleus is left out as too far, since a focus may be made of such. One that lacks a value
    counts as an average one. The place of its tile along any axes comes last.
    """
    plain, complete = space.read(census.part(rows))
    vectors = np.zeros((len(rows), plain.shape[1]))
    if len(complete):
        vectors[:] = 0 if guard else plain.mean(axis=0)
        vectors[complete] = guard.ranked(plain) if guard else plain
    return np.hstack([vectors, *(table[owners[rows]] for table, owners in census.tiles)])


def with_tiles(census: Census, tiles: dict[str, Tiles], axes: dict[str, TileAxes]) -> Census:
    """A nucleus that lies in no tile is given an average one."""
    described = []
    for source, own in axes.items():
        table = np.zeros((len(tiles[source]) + 1, len(own.axes)))
        if len(tiles[source]):
            table[:-1] = tiles[source].transformed(own.along)
        described.append((table, tiles[source].at(census.places)))
    return replace(census, tiles=tuple(described))


def statistics_in_blocks(
    census: Census, windows: Windows, space: JoinedSpace, guard: Guard
) -> Iterator[np.ndarray]:
    for rows, means in windows.blocks():
        yield window_statistics(means, ranked_vectors(census, rows, space, guard))


def _windows(census: Census, usable: np.ndarray, size: int, across_pieces: bool) -> Windows:
    if across_pieces:
        return Windows.of(side_by_side(census.places), 0 * census.pieces, usable, size)
    return Windows.of(census.places, census.pieces, usable, size)


@dataclass(frozen=True)
class Scan:
    """One tissue's windows. A level is a label that is worse than the mildest, in their order."""

    census: Census
    windows: Windows
    levels: list[int]  # their classes
    heights: np.ndarray  # (windows, levels): the log-odds of that label or a worse one
    thresholds: np.ndarray  # by level: the height that milder tissues of this size seldom reach
    nuclei: int
    far: np.ndarray | None = None  # by nucleus: the share around it that is unlike any in training

    def of_piece(self, piece: int, nuclei: int) -> "Scan | None":
        """For judging it. Its thresholds stay the tissue's, and `windows` all of the tissue's."""
        own = self.windows.pieces == piece
        return replace(self, heights=self.heights[own], nuclei=nuclei) if own.any() else None

    def suspected(self) -> np.ndarray:
        """(windows, levels)"""
        return self.heights > self.thresholds


@dataclass(frozen=True)
class Limit:
    """A focus of so many nuclei was found in this share of trials."""

    nuclei: int
    rate: float
    trials: int


@dataclass(frozen=True)
class Search:
    space: JoinedSpace
    guard: Guard
    order: list[int]  # the classes, mildest first
    rules: list[WindowRule]  # by level
    spreads: np.ndarray  # by level: of the heights within a milder tissue
    bounds: np.ndarray  # by level: what `worst_part` seldom passes in a milder tissue
    ceilings: np.ndarray  # by level: a height that is suspect in a tissue of any size
    pair_weights: np.ndarray  # (pairs, levels): what the worst part adds to each pair's log-odds
    focus_sizes: list[int]
    focus_peaks: list[np.ndarray]  # by size: the heights of foci that were put into mild tissue
    tile_axes: dict[str, TileAxes] = field(default_factory=dict)  # by source
    window: int = WINDOW_NUCLEI

    def worst_part(self, heights: np.ndarray, nuclei: int) -> np.ndarray:
        """By level: the peak, less what the tissue's size alone would give."""
        return heights.max(axis=0) - self.spreads * expected_peak(nuclei)

    def thresholds(self, nuclei: int) -> np.ndarray:
        return (self.bounds + self.spreads * expected_peak(nuclei)).clip(0, self.ceilings)

    def scan(self, census: Census, usable: np.ndarray, *, across_pieces: bool = False) -> Scan:
        windows = _windows(census, usable, self.window, across_pieces)
        scores, shares = [], []
        for rows, means in windows.blocks():
            vectors = ranked_vectors(census, rows, self.space, self.guard)
            statistics = window_statistics(means, vectors)
            scores.append(np.column_stack([rule.scores(statistics) for rule in self.rules]))
            shares.append(means @ self.guard.is_far(vectors[:, : len(self.guard.centre)]))
        heights, nuclei = heights_of(windows, np.vstack(scores)), int(usable.sum())
        far = windows.at_nuclei(windows.surroundings @ np.concatenate(shares))
        return Scan(census, windows, self.order[1:], heights, self.thresholds(nuclei), nuclei, far)

    def detection_curve(self, threshold: float) -> list[Limit]:
        trials = zip(self.focus_sizes, self.focus_peaks, strict=True)
        return [
            Limit(size, float((peaks > threshold).mean()), len(peaks)) for size, peaks in trials
        ]

    def detection_limit(self, threshold: float) -> Limit | None:
        """The smallest focus that is mostly found, or failing that the one that is found best."""
        curve = self.detection_curve(threshold)
        best = max(curve, key=lambda limit: limit.rate, default=None)
        return next((limit for limit in curve if limit.rate >= _TRUSTED_RATE), best)


@dataclass(frozen=True)
class PooledSearch:
    """For a model without a window rule: its rule for tissues, on larger windows."""

    space: JoinedSpace
    guard: Guard | None
    rules: list[Blend]
    positive: int
    usual_nuclei: int
    tiles: TileSets

    def scan(self, census: Census, usable: np.ndarray, *, across_pieces: bool = False) -> Scan:
        """Nothing is known of its mild tissues' windows. One that favours the positive label is
        suspect, with an allowance for a tissue that is larger than those it was trained on.
        """
        size = max(round(_POOLED_WINDOW_SHARE * self.usual_nuclei), _LEAST_POOLED_WINDOW)
        windows = _windows(census, usable, size, across_pieces)
        scores, by_tiles = [], np.asarray(self.tiles.at_rows(census.places))
        for rows, means in windows.blocks(_POOLED_AT_ONCE):
            vectors = ranked_vectors(census, rows, self.space, self.guard)
            sets = Sets([vectors[means.indices[a:b]] for a, b in pairwise(means.indptr)])
            log_odds = pair_scores(self.rules, sets)
            if by_tiles.ndim:
                log_odds = log_odds + means @ by_tiles[rows]
            scores.append(-odds_against(log_odds)[:, self.positive])
        heights = np.concatenate(scores)
        spread = np.median(heights) - np.quantile(heights, 0.16)  # a focus is in the other tail
        nuclei = int(usable.sum())
        allowance = spread * max(expected_peak(nuclei) - expected_peak(self.usual_nuclei), 0)
        threshold = np.array([max(allowance, np.median(heights) + _LEAST_CONTRAST)])
        return Scan(census, windows, [self.positive], heights[:, None], threshold, nuclei)
