"""The fitted procedure that turns a measured tissue into a call. Evaluation and use share it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from histoclips.checks.checker import Checker, input_flags, repeated_levels
from histoclips.checks.coverage import Coverage
from histoclips.checks.origin import Origin
from histoclips.checks.quality import QualityReference
from histoclips.checks.table import Check, Flag
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration, prevalence_shares
from histoclips.classifiers.guard import Guard
from histoclips.cohort.config import Calls
from histoclips.decision.assessing import assess
from histoclips.decision.assessment import Assessment
from histoclips.decision.examination import Examination
from histoclips.decision.patients import NOT_EVALUABLE, Severity
from histoclips.decision.policy import Decision
from histoclips.decision.reasons import Reason
from histoclips.errors import InputError, Mismatch
from histoclips.features.census import PIECES
from histoclips.features.measured import PLACES, Measured
from histoclips.features.space import JoinedSpace
from histoclips.scoring.regions import RegionReference
from histoclips.scoring.scored_nuclei import Nuclei
from histoclips.scoring.scorer import Scorer
from histoclips.scoring.search import Search
from histoclips.scoring.tile_rules import TileReference, TileRule, TileSets, read_tiles
from histoclips.scoring.typical import TypicalTissue
from histoclips.slides.colours import H_AND_E


def _not_evaluable(flags: list[Flag]) -> Assessment:
    return Assessment(Decision(NOT_EVALUABLE, Reason.NOTHING_USABLE, [], flags))


@dataclass(frozen=True)
class Caller:
    """What training has taught. It hands its parts to the scorer, the checks and the policy."""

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
    regions: RegionReference | None  # for a model without a window rule
    search: Search | None = None
    least_sharpness: float | None = None  # of a square that is in focus
    order: list[str] = field(default_factory=list)  # the labels, mildest first, if that is known
    tile_rules: list[TileRule] = field(default_factory=list)
    tile_references: dict[str, TileReference] = field(default_factory=dict)  # by source

    @property
    def counted(self) -> str:
        return self.origin.counted

    @property
    def severity(self) -> Severity:
        order = self.order or self.classes * (len(self.classes) == 2)
        return Severity(self.classes, order, self.positive)

    def scorer(self, settings: Calls) -> Scorer:
        prevalence = prevalence_shares(settings.prevalence, self.classes)
        positive = None if self.positive is None else self.classes.index(self.positive)
        rules = self.space, self.guard, self.rules, self.calibration
        return Scorer(*rules, prevalence, self.search, self.regions, positive, self.typical.size)

    def checker(self, settings: Calls) -> Checker:
        origin = self.origin
        if not origin.stains and self.quality.is_h_and_e:  # formats 1 to 3 record no stain
            origin = replace(origin, stains=[H_AND_E])
        references = origin, self.quality, self.tile_references
        return Checker(*references, self.typical.size, settings.min_nuclei)

    def tiles_of(self, tissue: Measured, coverage: Coverage) -> TileSets:
        tiles = {
            name: read_tiles(name, own.columns, tissue, coverage.in_focus)
            for name, own in self.tile_references.items()
        }
        return TileSets(tiles, self.tile_rules)

    def _pooled(self, tissue: Measured, rows: np.ndarray, coverage: Coverage) -> np.ndarray:
        """Which rows make the tissue's own score: not the blurred, and each level but once."""
        pooled = np.ones(len(rows), bool)
        if self.least_sharpness and coverage.blurred.any():
            pooled = coverage.in_focus(tissue.array(PLACES)[rows])
        if repeats := list(repeated_levels(tissue)):
            pooled &= ~np.isin(tissue.array(PIECES)[rows], repeats)
        return pooled

    def assess(
        self,
        tissue: Measured,
        settings: Calls,
        chosen: list[int] | None = None,
        sheet_flags: Sequence[Flag] = (),
    ) -> Assessment:
        """`chosen` are the usable nuclei to score, where that is not all of them."""
        checker, total = self.checker(settings), len(tissue.values)
        flags = [*sheet_flags, *input_flags(tissue), *checker.image_flags(tissue)]
        coverage = Coverage.of(tissue, self.least_sharpness or self.quality.least_sharpness())
        try:
            self.origin.refuse_other_encoder(tissue, self.space.columns())
            plain, rows = self.space.read(tissue) if total else (tissue.values, np.zeros(0, int))
            tiles = self.tiles_of(tissue, coverage) if total else TileSets({}, [])
        except InputError as error:
            code = error.code if isinstance(error, Mismatch) else "missing_columns"
            return _not_evaluable([*flags, Check.UNREADABLE.flag(code=code, cause=error)])
        flags += checker.missing_flags(len(rows), total) if chosen is None else []
        if not len(rows):
            return _not_evaluable([*flags, *checker.count_flags(0)])
        complete = len(rows) / total
        if chosen is None and (pooled := self._pooled(tissue, rows, coverage)).any():
            plain, rows = plain[pooled], rows[pooled]
        nuclei = Nuclei.of(plain, rows, self.guard, chosen)
        flags += checker.count_flags(len(nuclei.rows) + len(nuclei.left_out))
        judges = self.scorer(settings), checker, self.severity, settings.error_level
        examination = Examination(tissue, *judges, coverage, tiles, searching=chosen is None)
        return assess(examination, nuclei, complete, flags)
