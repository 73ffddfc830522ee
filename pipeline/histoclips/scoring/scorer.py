"""From nuclei and tiles to their numbers."""

from dataclasses import dataclass, replace

import numpy as np

from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.pairs import pair_scores
from histoclips.features.census import Census
from histoclips.features.measured import Measured
from histoclips.features.space import JoinedSpace
from histoclips.scoring.prediction import Prediction, Region
from histoclips.scoring.regions import RegionReference, region_log_odds, region_rows
from histoclips.scoring.scored_nuclei import Nuclei
from histoclips.scoring.search import PooledSearch, Scan, Search, with_tiles
from histoclips.scoring.tile_rules import TileSets


@dataclass(frozen=True)
class Scorer:
    space: JoinedSpace
    guard: Guard | None
    rules: list[Blend]
    calibration: Calibration
    prevalence: np.ndarray | None  # by class; None for that in training
    search: Search | None
    regions: RegionReference | None
    positive: int | None  # the class that is searched for where there is no window rule
    usual_size: int

    def predict(self, nuclei: Nuclei, tiles: TileSets, scan: Scan | None) -> Prediction:
        by_tiles, worst_part = tiles.parts(), np.zeros(len(self.rules))
        if self.search and scan:
            peaks = self.search.worst_part(scan.heights, scan.nuclei)
            worst_part = self.search.pair_weights @ peaks
        log_odds = sum(by_tiles.values(), pair_scores(self.rules, nuclei.single)) + worst_part
        probabilities = self.calibration.probabilities(log_odds, self.prevalence)
        return Prediction(nuclei, log_odds[0], probabilities[0], worst_part, by_tiles)

    def searcher(
        self, tissue: Measured, tiles: TileSets
    ) -> tuple[Search | PooledSearch, Census] | None:
        """The model's search for a focus, and the nuclei that it reads. Crops have neither."""
        search: Search | PooledSearch | None = self.search
        if search is None and self.positive is not None:
            pooled = self.space, self.guard, self.rules, self.positive, self.usual_size
            search = PooledSearch(*pooled, tiles)
        if search is None or (census := Census.of(tissue, search.space)) is None:
            return None
        return search, with_tiles(census, tiles.tiles, self.search.tile_axes if self.search else {})

    def with_regions(self, found: Prediction, tissue: Measured, tiles: TileSets) -> Prediction:
        nuclei, fewest = found.nuclei, self.regions.fewest_nuclei if self.regions else 0
        if not (regions := region_rows(nuclei.places(tissue), tissue.sampled_share, fewest)):
            return found
        log_odds = found.log_odds[None]
        if len(regions[0]) < len(nuclei.rows):
            log_odds = region_log_odds(self.rules, tiles, nuclei, tissue, regions)
        unlike = [False] * len(regions)
        if self.regions:
            unlike = self.regions.unlike(int(found.probabilities.argmax()), log_odds).tolist()
        scored = zip(regions, log_odds, unlike, strict=True)
        return replace(found, regions=[Region(*each) for each in scored])
