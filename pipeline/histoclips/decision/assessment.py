"""What a model makes of one tissue."""

from dataclasses import dataclass, field

from histoclips.checks.coverage import Coverage
from histoclips.checks.table import Flag
from histoclips.decision.policy import Decision
from histoclips.decision.reasons import Reason
from histoclips.scoring.prediction import Prediction
from histoclips.scoring.search import Scan
from histoclips.scoring.tile_rules import TileSets


@dataclass(frozen=True)
class PieceCall:
    """One piece or core, judged as if it were the tissue."""

    piece: int  # from 0
    nuclei: int
    call: str
    reason: Reason
    predicted: str | None
    probability: float | None
    flags: list[str]
    searched: float


@dataclass(frozen=True)
class Assessment:
    decision: Decision
    predicted: str | None = None
    prediction: Prediction | None = None
    coverage: Coverage | None = None
    scan: Scan | None = None
    tiles: TileSets | None = None
    pieces: list[PieceCall] = field(default_factory=list)
    searched: float = 0.0  # the fraction of the tissue that a trusted score covers
    unjudged: dict[str, float] = field(default_factory=dict)  # the rest, by its cause in words

    @property
    def call(self) -> str:
        return self.decision.call

    @property
    def flags(self) -> list[Flag]:
        return self.decision.flags

    @property
    def withheld(self) -> bool:
        return any(flag.withholds_call for flag in self.flags)

    @property
    def score(self) -> float | None:
        return self.prediction.score if self.prediction else None

    @property
    def probability(self) -> float | None:
        return self.prediction.probability if self.prediction else None
