"""Scoring and checking one tissue, as a whole and piece by piece, for the policy to decide on."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from histoclips.arrays import evenly, rows_by_value
from histoclips.checks.checker import Checker, as_a_tissue, source_flags
from histoclips.checks.coverage import Coverage
from histoclips.checks.table import Check, Flag
from histoclips.decision.patients import Severity
from histoclips.decision.policy import Part
from histoclips.features.census import Census
from histoclips.features.measured import Measured
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.regions import resembled
from histoclips.scoring.scored_nuclei import Nuclei
from histoclips.scoring.scorer import Scorer
from histoclips.scoring.search import PooledSearch, Scan, Search
from histoclips.scoring.suspicious import local_heights
from histoclips.scoring.tile_rules import TileSets
from histoclips.scoring.windows import WINDOW_NUCLEI, WINDOW_TILES

_PIECE_NUCLEI = 5000  # the most that are pooled for a piece's score
_MOSTLY = 0.5
_BARE = 0.1  # of the nuclei that its area has room for
_FAR_AROUND = 0.2  # of the nuclei around one; in training tissues about one in 200 is that far
_PARTIAL_LOSSES = (
    Check.MUCH_UNJUDGED.code,
    Check.MANY_MISSING_VALUES.code,
    Check.PARTLY_ENCODED.code,
)


@dataclass(frozen=True)
class Examined:
    """A tissue, a piece, or the small fragments together."""

    part: Part
    prediction: Prediction | None = None
    complete: float = 1.0  # the fraction of its nuclei that lack no value and lie in no odd patch

    @property
    def covered(self) -> float:
        """Of what is fit to judge, the fraction that a trusted score covers."""
        return self.complete if self.prediction and self.part.trusted else 0.0


@dataclass(frozen=True)
class Examination:
    tissue: Measured
    scorer: Scorer
    checker: Checker
    severity: Severity
    error_level: float
    coverage: Coverage
    tiles: TileSets
    searching: bool  # False where only chosen nuclei may be scored

    @cached_property
    def _searcher(self) -> tuple[Search | PooledSearch, Census] | None:
        return self.scorer.searcher(self.tissue, self.tiles) if self.searching else None

    @cached_property
    def scan(self) -> Scan | None:
        if self._searcher is None:
            return None
        search, census = self._searcher
        return search.scan(census, self.coverage.in_focus(census.places))

    @cached_property
    def census(self) -> Census | None:
        return Census.of(self.tissue, self.scorer.space) if self.searching else None

    @cached_property
    def rows(self) -> dict[int, np.ndarray]:
        """Each piece's rows of the census. Some pieces have none, and -1 is tissue in no piece."""
        if self.census is None:
            return {}
        on_glass = np.unique(self.coverage.squares["piece"]).tolist()
        rows = dict.fromkeys(on_glass, np.zeros(0, int)) | rows_by_value(self.census.pieces)
        return dict(sorted(rows.items()))

    @cached_property
    def _sharp(self) -> np.ndarray:
        assert self.census is not None
        return self.coverage.in_focus(self.census.places)

    @cached_property
    def _sampled_fraction(self) -> float:
        """Below 1 where the census has to make do with the sample."""
        return self.tissue.sampled_share if self.census and self.census.is_sample else 1.0

    def count(self, piece: int) -> int:
        return round(len(self.rows[piece]) / self._sampled_fraction)

    def room(self, area: float) -> int:
        """How many nuclei this much tissue holds, at the density of what was judged."""
        return round(area * self._density)

    @cached_property
    def _density(self) -> float:
        return sum(map(self.count, self.rows)) / (float(self.coverage.judged_areas().sum()) or 1)

    @cached_property
    def fragments(self) -> list[int]:
        """The pieces that are smaller than a window, and so are scored together too."""
        window = WINDOW_TILES if self.checker.origin.bag_width else WINDOW_NUCLEI
        least = max(window, self.checker.fewest)
        return [piece for piece, rows in self.rows.items() if len(rows) < least]

    def _foci(self, found: Prediction, scan: Scan | None) -> list[str]:
        """The other labels that some place looks like."""
        classes, best = self.severity.classes, int(found.probabilities.argmax())
        unlike = [region.log_odds for region in found.regions if region.unlike]
        others = set(resembled(best, np.array(unlike)).tolist()) if unlike else set()
        suspected = np.array(scan.levels)[scan.suspected().any(axis=0)].tolist() if scan else []
        others |= {k for k in suspected if self.severity.is_worse(classes[k], classes[best])}
        return [classes[k] for k in sorted(others)]

    def _examined(self, found: Prediction, scan: Scan | None, flags: list[Flag]) -> Examined:
        classes, calibration = self.severity.classes, self.scorer.calibration
        ranks = list(map(self.severity.rank, classes))
        verdicts = calibration.verdicts(
            found.log_odds[None], self.error_level, self.scorer.prevalence, ranks
        )
        part = Part(
            flags=[*flags, *source_flags(found, classes)],
            probabilities=dict(zip(classes, found.probabilities.tolist(), strict=True)),
            candidates=[classes[k] for k in np.flatnonzero(verdicts.candidates[0])],
            decisive=bool(verdicts.decided[0]),
            foci=self._foci(found, scan),
        )
        return Examined(part, found)

    def whole(self, nuclei: Nuclei, flags: list[Flag]) -> Examined:
        tissue, checker, tiles = self.tissue, self.checker, self.tiles
        flags = [*flags, *checker.feature_flags(tissue, nuclei)]
        flags += checker.tile_flags(tiles, nuclei.places(tissue))
        found = self.scorer.predict(nuclei, tiles, self.scan)
        return self._examined(self.scorer.with_regions(found, tissue, tiles), self.scan, flags)

    @cached_property
    def _mild(self) -> np.ndarray | None:
        """By row of the census, whether its windows look like the mildest label."""
        if self.scan and self.census and self.scan.census.is_sample == self.census.is_sample:
            return local_heights(self.scan).max(axis=1) < 0
        return None

    def _feature_flags(
        self, alone: Measured, nuclei: Nuclei, rows: np.ndarray, scan: Scan | None
    ) -> list[Flag]:
        """A piece with a focus is a mixture, and so unusual for each label. If the rest of it is
        most of it and is usual, the organ, the stain and the scale are right.
        """
        flags = list(self.checker.feature_flags(alone, nuclei))
        unusual = [flag.code for flag in flags] == [Check.UNUSUAL_FEATURES.code]
        if unusual and scan and scan.suspected().any() and self._mild is not None:
            mild = self._mild[rows]
            if mild.mean() >= _MOSTLY:
                return list(self.checker.feature_flags(alone, nuclei.without(~mild)))
        return flags

    def _together(self, pieces: list[int], scan: Scan | None) -> Examined:
        """These pieces as if they were all of the tissue."""
        assert self.census is not None
        checker, rows = self.checker, np.concatenate([self.rows[piece] for piece in pieces])
        alone = as_a_tissue(self.tissue, {piece: len(self.rows[piece]) for piece in pieces})
        sharp = rows[self._sharp[rows]]
        sample = sharp[evenly(len(sharp), _PIECE_NUCLEI)]
        plain, kept = np.zeros((0, 0)), sample
        if len(sample) >= checker.fewest:
            plain, kept = self.scorer.space.read(self.census.part(sample))
        flags = [*checker.image_flags(alone), *self.coverage.of_pieces(pieces).flags()]
        flags += [*checker.missing_flags(len(kept), len(sample)), *checker.count_flags(len(kept))]
        if len(kept) < checker.fewest:
            return Examined(Part(flags))
        nuclei, tiles = (
            Nuclei.of(plain, kept, self.scorer.guard),
            replace(self.tiles, pieces=pieces),
        )
        flags += self._feature_flags(alone, nuclei, sample[nuclei.rows], scan)
        flags += checker.tile_flags(tiles, self.census.places[sample[kept]])
        examined = self._examined(self.scorer.predict(nuclei, tiles, scan), scan, flags)
        return replace(examined, complete=len(kept) / len(sample))

    def without_odd_patches(self, examined: Examined, piece: int, remainder: int) -> Examined:
        """A piece's average hides a patch on which the rule means nothing."""
        scan, part = self.scan, examined.part
        if scan is None or scan.far is None or not part.trusted or piece in self.fragments:
            return examined
        odd = scan.far[scan.census.pieces == piece] > _FAR_AROUND
        if odd.sum() < remainder:
            return examined
        flag = Check.UNUSUAL_PATCH.flag(count=odd.sum(), counted=self.checker.origin.counted)
        complete = examined.complete * float(1 - odd.mean())
        return replace(examined, part=replace(part, flags=[*part.flags, flag]), complete=complete)

    def _unseen(self, examined: Examined, pieces: list[int], size: int) -> int:
        """A loss of under half costs only its own area, which the tissue's own flags count."""
        hidden = any(f.hides_tissue and f.code not in _PARTIAL_LOSSES for f in examined.part.flags)
        seen = examined.covered * self.coverage.of_pieces(pieces).fit_fraction()
        return size if hidden or seen < _MOSTLY else 0

    def piece(self, piece: int, remainder: int) -> Examined:
        sharp = int(self._sharp[self.rows[piece]].sum())
        examined = self._together([piece], self.scan.of_piece(piece, sharp) if self.scan else None)
        examined = self.without_odd_patches(examined, piece, remainder)
        coverage, count = self.coverage.of_pieces([piece]), self.count(piece)
        size = 0 if piece in self.fragments else count
        unseen, room = self._unseen(examined, [piece], size), self.room(coverage.solid_area)
        # Ink, fading or darkness can leave no nucleus to count. Specks of dust do not add up.
        if room >= remainder and (count < _BARE * room or coverage.fit_fraction() < _MOSTLY):
            unseen = max(room, unseen)
        name = f"piece {piece + 1}" if piece >= 0 else "an image without nuclei"
        return replace(examined, part=replace(examined.part, name=name, size=size, unseen=unseen))

    def pooled_fragments(self) -> Examined:
        scan, size = None, sum(map(self.count, self.fragments))
        if self._searcher and self.scan:
            search, census = self._searcher
            usable = np.isin(census.pieces, self.fragments) & self.coverage.in_focus(census.places)
            if usable.sum() >= self.checker.fewest:
                scan = search.scan(census, usable, across_pieces=True)
                scan = replace(scan, thresholds=self.scan.thresholds)
        examined = self._together(self.fragments, scan)
        # Fragments are mostly edge, which is always somewhat unlike whole tissue.
        flags = [f for f in examined.part.flags if f.code != Check.UNUSUAL_FEATURES.code]
        examined = replace(examined, part=replace(examined.part, flags=flags))
        unseen = self._unseen(examined, self.fragments, size)
        part = replace(examined.part, name="the small fragments", size=size, unseen=unseen)
        return replace(examined, part=part)
