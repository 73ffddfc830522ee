"""The numbers that a set of nuclei gets."""

from dataclasses import dataclass, field

import numpy as np

from histoclips.classifiers.pairs import class_pairs
from histoclips.scoring.scored_nuclei import Nuclei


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
    worst_part: np.ndarray  # by pair: how much of the log-odds is the search's
    by_tiles: dict[str, np.ndarray]  # likewise, by source
    regions: list[Region] = field(default_factory=list)

    @property
    def contrast(self) -> Contrast:
        return Contrast.of(self.probabilities)

    @property
    def beside_nuclei(self) -> np.ndarray:
        """By pair: all of the log-odds that is not the pooled nuclei's."""
        return sum(self.by_tiles.values(), self.worst_part)

    @property
    def score(self) -> float:
        return float(self.contrast.sign * self.log_odds[self.contrast.pair])

    @property
    def probability(self) -> float:
        return float(self.probabilities[self.contrast.second])
