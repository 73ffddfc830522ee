"""What the caller makes of one tissue."""

from dataclasses import dataclass, field

import numpy as np

from histoclips.calling.coverage import Coverage
from histoclips.calling.flags import Flag
from histoclips.calling.scored_nuclei import Nuclei
from histoclips.calling.search import Scan
from histoclips.calling.tile_rules import TileSets
from histoclips.classifiers.pairs import class_pairs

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
    worst_part: np.ndarray  # by pair: how much of the log-odds is the search's
    regions: list[Region] = field(default_factory=list)
    by_tiles: dict[str, np.ndarray] = field(default_factory=dict)  # likewise, by source

    @property
    def beside_nuclei(self) -> np.ndarray:
        """By pair: all of the log-odds that is not the pooled nuclei's."""
        return sum(self.by_tiles.values(), self.worst_part)


@dataclass(frozen=True)
class Assessment:
    call: str
    flags: list[Flag]
    predicted: str | None = None
    prediction: Prediction | None = None
    coverage: Coverage | None = None
    scan: Scan | None = None
    pieces: list["PieceCall"] = field(default_factory=list)
    tiles: TileSets | None = None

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
class PieceCall:
    """One piece or core, judged as if it were the tissue."""

    piece: int  # from 0
    nuclei: int
    call: str
    predicted: str | None = None
    probability: float | None = None
    flags: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, piece: int, nuclei: int, found: Assessment) -> "PieceCall":
        codes = [flag.code for flag in found.flags]
        return cls(piece, nuclei, found.call, found.predicted, found.probability, codes)
