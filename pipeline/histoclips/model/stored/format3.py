"""Opening a model file of format 2 or 3: the parts that meant something else than today."""

from collections.abc import Callable
from functools import partial
from typing import Any

from histoclips.classifiers.calibration import Calibration
from histoclips.decision.caller import Caller
from histoclips.model.stored import parts

PARTS: dict[str, Callable[..., Any]] = parts.PARTS | {
    "first_caller": Caller,
    # Among many labels, a rival that is no worse could have three times the error level.
    "calibration": partial(Calibration, milder_rival=3),
}
