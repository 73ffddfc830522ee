"""The fitted procedure that turns a measured tissue into a call. Evaluation and use share it."""

from dataclasses import dataclass, field, replace

import numpy as np

from histoclips.calling.flags import Flag
from histoclips.calling.origin import Origin
from histoclips.calling.quality import QualityReference
from histoclips.calling.regions import RegionReference, region_rows, resembled
from histoclips.calling.scored_nuclei import Nuclei
from histoclips.calling.typical import TypicalTissue
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import (
    INDETERMINATE,
    Calibration,
    prevalence_shares,
)
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.pairs import class_pairs, pair_scores
from histoclips.classifiers.sets import Sets
from histoclips.cohort.config import Calls
from histoclips.errors import InputError
from histoclips.features.measured import Measured
from histoclips.features.space import JoinedSpace

NOT_EVALUABLE = "not_evaluable"


@dataclass(frozen=True)
class Contrast:
    """The two classes that a score and its explanation are about. It rises toward `second`."""

    first: int
    second: int
    pair: int

    @classmethod
    def of(cls, probabilities: np.ndarray) -> "Contrast":
        """Two classes keep their order. Of more, the best is set against the runner-up."""
        first, second = (
            np.argsort(probabilities, kind="stable")[-2:].tolist()
            if len(probabilities) > 2
            else (0, 1)
        )
        pair = class_pairs(len(probabilities)).index((min(first, second), max(first, second)))
        return cls(first, second, pair)

    @property
    def sign(self) -> int:
        return 1 if self.second > self.first else -1


@dataclass(frozen=True)
class Region:
    rows: np.ndarray  # among the scored nuclei
    log_odds: np.ndarray  # by pair
    unlike: bool  # clearly not of the tissue's predicted class


@dataclass(frozen=True)
class Prediction:
    nuclei: Nuclei
    log_odds: np.ndarray  # by pair
    probabilities: np.ndarray  # by class
    candidates: list[str]
    contrast: Contrast
    regions: list[Region] = field(default_factory=list)


@dataclass(frozen=True)
class Assessment:
    call: str
    flags: list[Flag]
    predicted: str | None = None
    prediction: Prediction | None = None

    @property
    def withheld(self) -> bool:
        return any(flag.withholds_call for flag in self.flags)

    @property
    def score(self) -> float | None:
        found = self.prediction
        return float(found.contrast.sign * found.log_odds[found.contrast.pair]) if found else None

    @property
    def probability(self) -> float | None:
        found = self.prediction
        return float(found.probabilities[found.contrast.second]) if found else None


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
    regions: RegionReference | None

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
        total = len(tissue.values)
        try:
            nuclei = Nuclei.of(*self.space.read(tissue), self.guard, chosen) if total else None
        except InputError as error:
            return Assessment(NOT_EVALUABLE, [*flags, Flag("missing_columns", str(error), True)])
        usable = len(nuclei.rows) + len(nuclei.left_out) if nuclei else 0
        if chosen is None and usable < total:
            message = f"{total - usable} nuclei have a missing value and were left out."
            flags.append(Flag("missing_values", message))
        if nuclei is None or not usable:
            return Assessment(NOT_EVALUABLE, [*flags, Flag("no_nuclei", "No usable nuclei.", True)])
        flags += self._count_flags(usable, settings.min_nuclei)
        return self._assess_nuclei(tissue, nuclei, settings, flags)

    def _assess_nuclei(
        self, tissue: Measured, nuclei: Nuclei, settings: Calls, flags: list[Flag]
    ) -> Assessment:
        unusual = self.quality.feature_flags(nuclei.single, nuclei.far_share)
        return self.judge(nuclei, tissue, settings, [*flags, *unusual])

    def _count_flags(self, count: int, least: int) -> list[Flag]:
        if count < least:
            return [Flag("few_nuclei", f"Only {count} nuclei, and a call needs {least}.", True)]
        if count < self.typical.size / 5:
            message = (
                f"{count} nuclei, where training tissues have about {self.typical.size}. "
                "The result is less certain than its probability says."
            )
            return [Flag("few_nuclei", message)]
        return []

    def judge(
        self, nuclei: Nuclei, tissue: Measured | None, settings: Calls, flags: list[Flag]
    ) -> Assessment:
        """Without `tissue`, which says where the nuclei lie, there are no regions."""
        log_odds = pair_scores(self.rules, nuclei.single)
        shares = prevalence_shares(settings.prevalence, self.classes)
        verdicts = self.calibration.verdicts(log_odds, settings.error_level, shares)
        probabilities, candidates, decided = (each[0] for each in verdicts)
        best = int(probabilities.argmax())
        regions = self._regions(nuclei, tissue, best, log_odds) if tissue else []
        doubtful = self.classes[best] != self.positive
        if doubtful and any(flag.hides_tissue for flag in flags):
            candidates[:] = True
            flags = [replace(f, withholds_call=f.withholds_call or f.hides_tissue) for f in flags]
        if unlike := [region.log_odds for region in regions if region.unlike]:
            others = np.unique(resembled(best, np.array(unlike)))
            candidates[others] |= doubtful
            message = (
                f"{len(unlike)} of its {len(regions)} regions look{'s' * (len(unlike) == 1)} like "
                f"{' or '.join(self.classes[k] for k in others)}, though the whole does not."
            )
            flags = [*flags, Flag("focal", message, doubtful)]
        order = np.argsort(-probabilities, kind="stable")
        ranked = [self.classes[k] for k in order if candidates[k]]
        contrast, predicted = Contrast.of(probabilities), self.classes[best]
        found = Prediction(nuclei, log_odds[0], probabilities, ranked, contrast, regions)
        called = decided and not any(flag.withholds_call for flag in flags)
        return Assessment(predicted if called else INDETERMINATE, flags, predicted, found)

    def _regions(
        self, nuclei: Nuclei, tissue: Measured, best: int, overall: np.ndarray
    ) -> list[Region]:
        fewest = self.regions.fewest_nuclei if self.regions else 0
        parts = region_rows(nuclei.places(tissue), tissue.sampled_share, fewest)
        if not parts:
            return []
        whole = len(parts[0]) == len(nuclei.rows)
        log_odds = (
            overall
            if whole
            else pair_scores(self.rules, Sets([nuclei.vectors[rows] for rows in parts]))
        )
        unlike = self.regions.unlike(best, log_odds) if self.regions else np.zeros(len(parts), bool)
        return [Region(*each) for each in zip(parts, log_odds, unlike.tolist(), strict=True)]
