"""Checking an estimated diameter by how much of the images is outlined at other scales.

The width of what is found follows the width that was assumed, and so proves nothing. The outlined
area does not: it is small while only nucleoli are found, and levels off once whole nuclei are.
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from histoclips.errors import InputError
from histoclips.nuclei.segment import segment_pixels

# Chosen on training images, plain and repainted with nucleoli.
_LARGER = (2, 2.8, 4, 5.6, 8)  # times the estimate; a nucleolus is about a fifth of its nucleus
_WIDEST, _WIDEST_NUCLEI = 160, 100  # pixels, assumed and found; wider objects are pieces of tissue
_MORE_AREA = 1.3  # at two scales in a row, since a single one can hit on glands or fibres
_MOST_NUCLEOLI = 0.15  # of the area; what covers more is nuclei, and anything wider is glands
_ENCLOSED = 0.5  # nucleoli lie inside the larger objects, and nuclei lie beside stained cytoplasm
_OTHER_SIZE = 2  # what is less wide than this holds no nucleolus of the estimated size
_UNSETTLED = 1.25  # objects this much wider than assumed are a mix of nucleoli and nuclei
_SIDE, _LEAST_SIDE = 28, 256  # of a window that is outlined: in diameters, and in pixels
_AREA, _MOST_WINDOWS = 6000, 24  # squared diameters in all, which hold several hundred nuclei


class Trial(NamedTuple):
    share: float  # of the area, that is outlined
    diameter: float  # of a disc with the median area of the objects; 0 if there are none
    outlined: np.ndarray  # by pixel


def spread(count: int, wanted: int) -> np.ndarray:
    """At most `wanted` positions, evenly over `count`."""
    return np.unique((2 * np.arange(wanted) + 1) * count // (2 * wanted))


def middle(window: np.ndarray, side: int) -> np.ndarray:
    top, left = (max(0, (extent - side) // 2) for extent in window.shape[:2])
    return window[top : top + side, left : left + side]


def _trial(windows: list[np.ndarray], diameter: float, fluorescent: bool) -> Trial:
    labels = [segment_pixels(each, "learned", diameter, fluorescent).labels for each in windows]
    areas = np.hstack([np.bincount(each.ravel())[1:] for each in labels])
    typical = np.median(areas) if len(areas) else 0
    outlined = np.hstack([each.ravel() > 0 for each in labels])
    return Trial(float(outlined.mean()), 2 * np.sqrt(typical / np.pi), outlined)


def _rival(own: Trial, larger: list[Trial]) -> Trial | None:
    """The start of the highest plateau, if that is well above the estimate's own share
    and encloses what that has outlined.
    """
    levels = [min(first.share, second.share) for first, second in pairwise(larger)]
    if not levels or max(levels) <= _MORE_AREA * own.share:
        return None
    rival = next(trial for trial in larger if trial.share >= max(levels))
    return rival if rival.outlined[own.outlined].sum() >= _ENCLOSED * own.outlined.sum() else None


def checked_diameter(windows: Sequence[np.ndarray], estimate: float, fluorescent: bool) -> float:
    """The estimate, or a better one near it. Raises InputError if a far larger one is plausible."""
    parts = [middle(each, max(round(_SIDE * estimate), _LEAST_SIDE)) for each in windows]
    area = np.mean([part.shape[0] * part.shape[1] for part in parts]) / estimate**2
    parts = [parts[k] for k in spread(len(parts), min(int(np.ceil(_AREA / area)), _MOST_WINDOWS))]
    own = _trial(parts, estimate, fluorescent)
    if own.diameter > _UNSETTLED * estimate:
        estimate = float(own.diameter)
        own = _trial(parts, estimate, fluorescent)
    if own.share > _MOST_NUCLEOLI:
        return estimate
    widest = min(max(min(part.shape[:2]) for part in parts), _WIDEST)
    scales = [factor * estimate for factor in _LARGER if factor * estimate < widest]
    rival = _rival(own, [_trial(parts, scale, fluorescent) for scale in scales])
    if rival and _OTHER_SIZE * estimate < rival.diameter < _WIDEST_NUCLEI:
        raise InputError(
            f"The size of the nuclei is uncertain. Objects about {estimate:.0f} pixels wide cover "
            f"{own.share:.1%} of the images, and objects about {rival.diameter:.0f} pixels wide "
            f"cover {rival.share:.1%}. The small ones may be nucleoli in large, pale nuclei. Give "
            "segmentation.microns_per_pixel. Or set segmentation.nucleus_diameter to "
            f"{estimate:.0f} and then to {rival.diameter:.0f}, and keep the one for which "
            "`histoclips preview` outlines whole nuclei."
        )
    return estimate
