"""A row for each of a tissue's nuclei: its features, and its part in the score."""

from contextlib import suppress

import numpy as np

from histoclips.errors import InputError
from histoclips.features.measured import Measured
from histoclips.features.space import JoinedSpace
from histoclips.report.results import NucleusScores

SCORES = ("pull", "local_score", "region_score")


def nucleus_table(
    measured: Measured, space: JoinedSpace, scored: NucleusScores | None
) -> dict[str, np.ndarray]:
    """A nucleus that was left out has NaN for its scores."""
    table: dict[str, np.ndarray] = {}
    if len(measured.values):
        with suppress(InputError):  # the tissue's flags say what is missing
            table |= zip(space.names, space.matrix(measured).T, strict=True)
    for name in SCORES:
        if scored and (scores := getattr(scored, name)) is not None:
            table[name] = np.full(len(measured.values), np.nan)
            table[name][scored.rows] = scores
    return table
