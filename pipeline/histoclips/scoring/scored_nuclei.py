"""A tissue's nuclei as the classifiers get them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from histoclips.classifiers.guard import Guard
from histoclips.classifiers.sets import Sets
from histoclips.features.measured import PLACES, Measured


@dataclass(frozen=True)
class Nuclei:
    plain: np.ndarray  # the features of those that are scored
    vectors: np.ndarray  # the same, as the guard leaves them
    rows: np.ndarray  # which of the tissue's nuclei they are
    left_out: np.ndarray  # the rows that lie too far from the training nuclei
    far_share: float = 0.0

    @classmethod
    def of(
        cls,
        plain: np.ndarray,
        rows: np.ndarray,
        guard: Guard | None,
        chosen: list[int] | None = None,
    ) -> "Nuclei":
        """`chosen` are the ones to take, where that is not all of them."""
        if chosen is not None:
            plain, rows = plain[chosen], rows[chosen]
        if guard is None or not len(rows):
            return cls(plain, plain, rows, rows[:0])
        vectors, kept, far_share = guard.apply(plain)
        return cls(plain[kept], vectors, rows[kept], rows[~kept], far_share)

    def without(self, unwanted: np.ndarray) -> "Nuclei":
        left_out, kept = np.append(self.left_out, self.rows[unwanted]), ~unwanted
        return Nuclei(self.plain[kept], self.vectors[kept], self.rows[kept], left_out)

    @cached_property
    def single(self) -> Sets:
        return Sets([self.vectors])

    def places(self, tissue: Measured) -> np.ndarray | None:
        return tissue.array(PLACES)[self.rows] if tissue.has(PLACES) else None
