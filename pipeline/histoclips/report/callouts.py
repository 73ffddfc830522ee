"""Where the letters and numbers on a picture go, so that each is beside its own outline."""

import math
from dataclasses import dataclass

import numpy as np

from histoclips.arrays import evenly

ROOM = 22  # the width of a label, in pixels of the screen; a PDF scales it
# From what a label points to, the spots that it may take, the nearest first.
STEPS = [
    [round(reach * ROOM * math.sin(turn)), round(-reach * ROOM * math.cos(turn))]
    for reach in (1, 2, 3)
    for turn in np.radians([0, 45, -45, 90, -90, 135, -135, 180])
]
_CORNERS = 32


@dataclass(frozen=True)
class Callout:
    text: str
    kind: str  # "place" or "piece"
    corners: list[list[int]]  # it points to the first of them that is in view

    @classmethod
    def of_outline(cls, text: str, ring: np.ndarray) -> "Callout":
        """The highest corner comes first, since a label above it lies outside the outline."""
        corners = ring[np.argsort(ring[:, 1], kind="stable")][evenly(len(ring), _CORNERS)]
        return cls(text, "place", corners.round().astype(int).tolist())


def free_steps(labels: list[Callout], size: tuple[float, float], pixel: float) -> list[list[int]]:
    """For each label, its step on the whole picture, or [] if there is no room.

    `pixel` is how many of the picture's units go to a pixel of the screen.
    """
    steps, taken, far = [], list[np.ndarray](), np.divide(size, pixel) - ROOM / 2
    for label in labels:
        spots = np.divide(label.corners[0], pixel) + STEPS
        free = ((spots >= ROOM / 2) & (spots <= far)).all(axis=1)
        for other in taken:
            free &= np.hypot(*(spots - other).T) >= ROOM
        steps.append(STEPS[free.argmax()] if free.any() else [])
        taken += [spots[free.argmax()]] if free.any() else []
    return steps
