"""A row for each of a tissue's nuclei: its features, and its part in the score."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from histoclips.errors import InputError
from histoclips.features.measured import Measured
from histoclips.features.space import JoinedSpace

SCORES = ("pull", "local_score", "region_score")


def nucleus_table(
    measured: Measured, space: JoinedSpace, scored: Mapping[str, Any] | None
) -> dict[str, np.ndarray]:
    """`scored` is the `nuclei` of the tissue's figures. One that was left out has NaN for those."""
    table: dict[str, np.ndarray] = {}
    if len(measured.values):
        with suppress(InputError):  # the tissue's flags say what is missing
            table |= zip(space.names, space.matrix(measured).T, strict=True)
    for name in SCORES:
        if scored and name in scored:
            table[name] = np.full(len(measured.values), np.nan)
            table[name][np.array(scored["number"]) - 1] = np.array(scored[name], float)
    return table
