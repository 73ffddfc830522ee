"""The fitted procedure that turns a measured tissue into a call. Evaluation and use share it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from histoclips.arrays import evenly, rows_by_value
from histoclips.calling.assessment import (
    NOT_EVALUABLE,
    Assessment,
    Contrast,
    PieceCall,
    Prediction,
    Region,
)
from histoclips.calling.coverage import SIZEABLE, Coverage
from histoclips.calling.flags import Flag
from histoclips.calling.origin import Origin
from histoclips.calling.patients import Severity
from histoclips.calling.quality import QualityReference
from histoclips.calling.regions import RegionReference, region_log_odds, region_rows, resembled
from histoclips.calling.scored_nuclei import Nuclei
from histoclips.calling.search import PooledSearch, Scan, Search, with_tiles
from histoclips.calling.tile_rules import TileReference, TileRule, TileSets, read_tiles
from histoclips.calling.typical import TypicalTissue
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import (
    INDETERMINATE,
    Calibration,
    prevalence_shares,
)
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.pairs import pair_scores
from histoclips.cohort.config import Calls
from histoclips.errors import InputError, Mismatch
from histoclips.features.census import Census
from histoclips.features.measured import PLACES, Measured
from histoclips.features.sources import SOURCES
from histoclips.features.space import JoinedSpace

_PIECE_NUCLEI, _PIECES_NAMED = 5000, 6
# Each piece is examined for these by itself. Any other doubt of the tissue is one of every piece.
_DOUBTS_OF_THE_SUM: tuple[str, ...] = (
    "skipped:",
    "partly_judged",
    "focal",
    "few_nuclei",
    "far_outside_training",
)
_DOUBTS_OF_THE_SUM += ("no_tiles", "tiles_outside_training")
_CLEAR_LEAN = 0.5  # in log-odds, of one source's part


@dataclass(frozen=True)
class Caller:
    classes: list[str]  # of two: negative, positive
    positive: str | None  # the label that a focus of something else does not put in doubt
    space: JoinedSpace
    guard: Guard | None
    rules: list[Blend]  # by pair of classes
    shares: dict[str, float]  # of each method
    calibration: Calibration
    origin: Origin
    quality: QualityReference
    typical: TypicalTissue
    regions: RegionReference | None  # for a model without a search
    search: Search | None = None
    least_sharpness: float | None = None  # of a square that is in focus
    order: list[str] = field(default_factory=list)  # the labels, mildest first, if that is known
    tile_rules: list[TileRule] = field(default_factory=list)
    tile_references: dict[str, TileReference] = field(default_factory=dict)  # by source

    @property
    def counted(self) -> str:
        """What a tissue is a set of."""
        return "tiles" if self.origin.bag_width else "nuclei"

    @property
    def severity(self) -> Severity:
        order = self.order or self.classes * (len(self.classes) == 2)
        return Severity(self.classes, order, self.positive)

    def assess(
        self, tissue: Measured, settings: Calls, chosen: list[int] | None = None
    ) -> Assessment:
        """`chosen` are the usable nuclei to score, where that is not all of them."""
        flags = [
            Flag(f"skipped:{name}", cause, hides_tissue=name not in tissue.empty)
            for name, cause in tissue.skipped.items()
        ]
        flags += self.origin.flags(tissue, self.quality.magnification(tissue))
        flags += self.quality.image_flags(tissue)
        coverage = Coverage.of(tissue, self.least_sharpness or self.quality.least_sharpness())
        flags += coverage.flags()
        total = len(tissue.values)
        try:
            self.origin.refuse_other_encoder(tissue, self.space.columns())
            plain, rows = self.space.read(tissue) if total else (tissue.values, np.zeros(0, int))
            tiles = self.tiles_of(tissue, coverage) if total else TileSets({}, [])
        except InputError as error:
            code = error.code if isinstance(error, Mismatch) else "missing_columns"
            return Assessment(NOT_EVALUABLE, [*flags, Flag(code, str(error), True)])
        if chosen is None and len(rows) < total:
            message = f"{total - len(rows)} {self.counted} have a missing value and were left out."
            flags.append(Flag("missing_values", message))
        if not len(rows):
            return Assessment(
                NOT_EVALUABLE, [*flags, Flag("no_nuclei", f"No usable {self.counted}.", True)]
            )
        if chosen is None and self.least_sharpness and coverage.blurred.any():
            sharp = coverage.in_focus(tissue.array(PLACES)[rows])
            plain, rows = plain[sharp], rows[sharp]
        nuclei = Nuclei.of(plain, rows, self.guard, chosen)
        flags += self._count_flags(len(nuclei.rows) + len(nuclei.left_out), self._fewest(settings))
        flags += tiles.gap_flags(nuclei.places(tissue))
        scan = self._scan(tissue, coverage, tiles) if chosen is None else None
        whole = self._assess_nuclei(tissue, nuclei, settings, flags, scan, tiles)
        whole = replace(whole, coverage=coverage, tiles=tiles)
        return whole if chosen is not None else self._with_pieces(whole, tissue, settings)

    def tiles_of(self, tissue: Measured, coverage: Coverage) -> TileSets:
        references = self.tile_references.items()
        tiles = {name: read_tiles(name, own.columns, tissue, coverage) for name, own in references}
        return TileSets(tiles, self.tile_rules)

    def _scan(self, tissue: Measured, coverage: Coverage, tiles: TileSets) -> Scan | None:
        search: Search | PooledSearch | None = self.search
        if search is None and self.positive is not None:
            positive = self.classes.index(self.positive)
            search = PooledSearch(
                self.space, self.guard, self.rules, positive, self.typical.size, tiles
            )
        census = Census.of(tissue, search.space) if search else None
        if self.search and census:
            census = with_tiles(census, tiles.tiles, self.search.tile_axes)
        return search.scan(census, coverage.in_focus(census.places)) if search and census else None

    def _assess_nuclei(
        self,
        tissue: Measured,
        nuclei: Nuclei,
        settings: Calls,
        flags: list[Flag],
        scan: Scan | None,
        tiles: TileSets,
    ) -> Assessment:
        flags = [*flags, *self._unusual(nuclei, tiles, self.quality.oddities(tissue))]
        return self.judge(nuclei, tissue, settings, flags, scan, tiles)

    def _unusual(self, nuclei: Nuclei, tiles: TileSets, oddities: list[str]) -> list[Flag]:
        flags = self.quality.feature_flags(nuclei.single, nuclei.far_share, self.counted, oddities)
        return flags + tiles.flags(self.tile_references)

    def _piece(
        self, whole: Assessment, census: Census, piece: int, rows: np.ndarray, settings: Calls
    ) -> PieceCall:
        assert whole.coverage is not None and whole.tiles is not None
        sharp = rows[whole.coverage.in_focus(census.places[rows])]
        plain, kept = self.space.read(census.part(sharp[evenly(len(sharp), _PIECE_NUCLEI)]))
        if len(kept) < self._fewest(settings):
            return PieceCall(piece, len(rows), NOT_EVALUABLE, flags=["few_nuclei"])
        nuclei = Nuclei.of(plain, kept, self.guard)
        flags = [
            f for f in whole.flags if f.withholds_call and not f.code.startswith(_DOUBTS_OF_THE_SUM)
        ]
        tiles = replace(whole.tiles, piece=piece)
        flags += self._unusual(nuclei, tiles, [])
        if whole.coverage.searched(piece) < 1 - SIZEABLE:
            flags.append(Flag("partly_judged", "", hides_tissue=True))
        scan = whole.scan.of_piece(piece, len(sharp)) if whole.scan else None
        return PieceCall.of(
            piece, len(rows), self.judge(nuclei, None, settings, flags, scan, tiles)
        )

    def _with_pieces(self, whole: Assessment, tissue: Measured, settings: Calls) -> Assessment:
        """A tissue is not called milder than any of its pieces is."""
        census = Census.of(tissue, self.space)
        if census is None or whole.prediction is None:
            return whole
        by_piece = rows_by_value(census.pieces)
        if len(by_piece) == 1:
            return replace(whole, pieces=[PieceCall.of(min(by_piece), len(census.pieces), whole)])
        pieces = [self._piece(whole, census, *each, settings) for each in by_piece.items()]
        worse = [piece for piece in pieces if self.severity.is_worse(piece.call, whole.predicted)]
        if not worse:
            return replace(whole, pieces=pieces)
        named = ", ".join(f"{piece.piece + 1} ({piece.call})" for piece in worse[:_PIECES_NAMED])
        more = " and more" * (len(worse) > _PIECES_NAMED)
        message = (
            f"The whole leans {whole.predicted}, but a piece by itself is worse: {named}{more}."
        )
        candidates = [*whole.prediction.candidates, *(piece.call for piece in worse)]
        return replace(
            whole,
            call=INDETERMINATE,
            flags=[*whole.flags, Flag("worse_piece", message, True)],
            prediction=replace(whole.prediction, candidates=list(dict.fromkeys(candidates))),
            pieces=pieces,
        )

    def _usual_tiles(self) -> float:
        """The fewest that training bags have. A tile may hold thousands of nuclei."""
        bags = self.tile_references.values() if self.origin.bag_width else ()
        return min((reference.fewest for reference in bags), default=np.inf)

    def _fewest(self, settings: Calls) -> int:
        chosen = settings.min_nuclei != Calls().min_nuclei
        return settings.min_nuclei if chosen else int(min(settings.min_nuclei, self._usual_tiles()))

    def _count_flags(self, count: int, least: int) -> list[Flag]:
        if count < least:
            message = f"Only {count} {self.counted}, and a call needs {least}."
            return [Flag("few_nuclei", message, True)]
        if count < min(self.typical.size / 5, self._usual_tiles()):
            message = (
                f"{count} {self.counted}, where training tissues have about {self.typical.size}. "
                "The result is less certain than its probability says."
            )
            return [Flag("few_nuclei", message)]
        return []

    def judge(
        self,
        nuclei: Nuclei,
        tissue: Measured | None,
        settings: Calls,
        flags: list[Flag],
        scan: Scan | None = None,
        tiles: TileSets | None = None,
    ) -> Assessment:
        """Without `tissue`, which says where the nuclei lie, there are no regions."""
        tiles = tiles or TileSets({}, [])
        of_nuclei, by_tiles = pair_scores(self.rules, nuclei.single), tiles.parts()
        pooled = sum(by_tiles.values(), of_nuclei)
        worst_part = np.zeros(len(self.rules))
        if self.search and scan:
            worst_part = self.search.pair_weights @ self.search.worst_part(
                scan.heights, scan.nuclei
            )
        shares = prevalence_shares(settings.prevalence, self.classes)
        level, ranks = settings.error_level, list(map(self.severity.rank, self.classes))
        verdicts = self.calibration.verdicts(pooled + worst_part, level, shares, ranks)
        probabilities, candidates, decided = (each[0] for each in verdicts)
        best = int(probabilities.argmax())
        predicted = self.classes[best]
        if predicted != self.positive and any(flag.hides_tissue for flag in flags):
            candidates |= [not self.severity.is_worse(predicted, label) for label in self.classes]
            flags = [replace(f, withholds_call=f.withholds_call or f.hides_tissue) for f in flags]
        regions = self._regions(nuclei, tissue, best, pooled + worst_part, tiles) if tissue else []
        if others := self._foci(best, regions, scan):
            candidates[others] |= predicted != self.positive
            like = " or ".join(self.classes[code] for code in others)
            message = f"A part of it looks like {like}, though the whole does not."
            flags = [*flags, Flag("focal", message, predicted != self.positive)]
        ranked = [
            self.classes[k] for k in np.argsort(-probabilities, kind="stable") if candidates[k]
        ]
        log_odds, contrast = pooled[0] + worst_part, Contrast.of(probabilities)
        found = Prediction(
            nuclei, log_odds, probabilities, ranked, contrast, worst_part, regions, by_tiles
        )
        flags = [*flags, *self._disagreements(of_nuclei[0], by_tiles, contrast)]
        called = decided and not any(flag.withholds_call for flag in flags)
        return Assessment(
            predicted if called else INDETERMINATE, flags, predicted, found, scan=scan
        )

    def _disagreements(
        self, of_nuclei: np.ndarray, by_tiles: dict[str, np.ndarray], contrast: Contrast
    ) -> Iterator[Flag]:
        """They cost no call by themselves, since the calibration is of their sum."""
        labels = [self.classes[code] for code in sorted((contrast.first, contrast.second))]
        for source, part in by_tiles.items():
            own, other = of_nuclei[contrast.pair], part[contrast.pair]
            clear = min(abs(own), abs(other)) >= _CLEAR_LEAN
            if SOURCES[source].of_images and clear and own * other < 0:
                first, second = labels[:: 1 if other > 0 else -1]
                message = (
                    f"The nuclei favour {first}, and {SOURCES[source].words} favours {second}."
                )
                yield Flag("sources_disagree", message)

    def _foci(self, best: int, regions: list[Region], scan: Scan | None) -> list[int]:
        """The other classes that some part of the tissue looks like."""
        unlike = [region.log_odds for region in regions if region.unlike]
        others = set(resembled(best, np.array(unlike)).tolist()) if unlike else set()
        if scan:
            suspected = np.array(scan.levels)[scan.suspected().any(axis=0)].tolist()
            others |= {
                k for k in suspected if self.severity.is_worse(self.classes[k], self.classes[best])
            }
        return sorted(others)

    def _regions(
        self,
        nuclei: Nuclei,
        tissue: Measured,
        best: int,
        of_whole: np.ndarray,
        tiles: TileSets,
    ) -> list[Region]:
        fewest = self.regions.fewest_nuclei if self.regions else 0
        parts = region_rows(nuclei.places(tissue), tissue.sampled_share, fewest)
        if not parts:
            return []
        whole = len(parts[0]) == len(nuclei.rows)
        log_odds = of_whole if whole else region_log_odds(self.rules, tiles, nuclei, tissue, parts)
        unlike = self.regions.unlike(best, log_odds) if self.regions else np.zeros(len(parts), bool)
        return [Region(*each) for each in zip(parts, log_odds, unlike.tolist(), strict=True)]
