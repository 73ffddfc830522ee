"""Scores for the parts of a tissue, since pooling all of its nuclei can hide a focus."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import odds_against
from histoclips.classifiers.pairs import margins, pair_scores
from histoclips.classifiers.sets import Sets
from histoclips.features.measured import Measured
from histoclips.scoring.scored_nuclei import Nuclei
from histoclips.scoring.tile_rules import TileSets

REGION_NUCLEI = 700  # the most in a region: about one field at 40x
_SAMPLED_REGION_NUCLEI = 200  # halving below this gives noisy scores, and false foci
_FEWEST = 15
_CHANCE = 0.1  # of a flag for a tissue that has no focus, however many regions it has
_FEWEST_GROUPS = 3


def _halved(rows: np.ndarray, points: np.ndarray, most: float) -> list[np.ndarray]:
    if len(rows) <= most or np.isnan(points[rows]).any():
        return [rows]
    along = rows[np.argsort(points[rows, np.ptp(points[rows], axis=0).argmax()], kind="stable")]
    halves = along[: len(rows) // 2], along[len(rows) // 2 :]
    return [region for half in halves for region in _halved(half, points, most)]


def region_rows(
    places: np.ndarray | None, sampled_share: float, fewest: float = _FEWEST
) -> list[np.ndarray]:
    """The nuclei of each image, halved along the longer side until few enough are left.

    Where they are a sample, fewer stand for the same area. A slide's regions would otherwise be
    so wide that a focus is lost in them.
    """
    if places is None:
        return []
    # Halving must not leave regions that are too small to be judged.
    most = max(REGION_NUCLEI * sampled_share, _SAMPLED_REGION_NUCLEI, 2 * fewest + 1)
    images = (np.flatnonzero(places[:, 0] == image) for image in np.unique(places[:, 0]))
    regions = (region for rows in images for region in _halved(rows, places[:, 1:], most))
    return [region for region in regions if len(region) >= max(fewest, _FEWEST)]


def region_log_odds(
    rules: list[Blend], tiles: TileSets, nuclei: Nuclei, tissue: Measured, regions: list[np.ndarray]
) -> np.ndarray:
    """(regions, pairs), from each one's nuclei and the tiles that those lie in."""
    log_odds = pair_scores(rules, Sets([nuclei.vectors[rows] for rows in regions]))
    if tiles.rules and (places := nuclei.places(tissue)) is not None:
        for own, rows in zip(log_odds, regions, strict=True):
            own += sum(tiles.parts(places[rows]).values())
    return log_odds


def resembled(code: int, log_odds: np.ndarray) -> np.ndarray:
    """What each region looks like, if not class `code`: the likeliest of those that beat it.

    Pairs can beat each other in a circle, so the likeliest of all may itself lose to `code`.
    """
    lead = margins(log_odds)[:, code]
    beats = (lead < 0) | (lead == lead.min(axis=1, keepdims=True))
    return np.where(beats, odds_against(log_odds), np.inf).argmin(axis=1)


@dataclass(frozen=True)
class RegionReference:
    """By class: how the log-odds against it are spread over its held-out tissues' regions."""

    centres: np.ndarray
    spreads: np.ndarray
    counts: np.ndarray  # of tissues
    fewest_nuclei: float  # a smaller region is noisier than these were, and is not judged

    @classmethod
    def fit(
        cls, log_odds: list[np.ndarray], codes: np.ndarray, sizes: list[int], classes: int
    ) -> "RegionReference":
        """`log_odds` has (regions, pairs) for each tissue."""
        centres, spreads = np.zeros(classes), np.full(classes, np.inf)
        counts = np.bincount(codes, minlength=classes)
        for code in np.flatnonzero(counts >= _FEWEST_GROUPS):
            regions = np.vstack([log_odds[k] for k in np.flatnonzero(codes == code)])
            own = odds_against(regions)[:, code]
            centres[code], spreads[code] = own.mean(), own.std(ddof=1)
        return cls(centres, spreads.clip(max=1e9), counts, float(np.median(sizes)) / 5)

    def threshold(self, code: int, regions: int) -> float:
        """A prediction bound, with Bonferroni's allowance. It is never below even odds."""
        count = max(int(self.counts[code]), 2)
        reach = stdtrit(count - 1, 1 - _CHANCE / regions) * np.sqrt(1 + 1 / count)
        return max(float(self.centres[code] + reach * self.spreads[code]), 0.0)

    def unlike(self, code: int, log_odds: np.ndarray) -> np.ndarray:
        """Which of a tissue's regions are clearly not of its class."""
        against = odds_against(log_odds)
        beyond = against[:, code] > self.threshold(code, len(log_odds))
        return beyond & (against.argmin(axis=1) != code) & (len(log_odds) > 1)
