"""Of a focus stack, the sharpest plane. The others would count each nucleus again."""

from collections.abc import Iterator
from itertools import pairwise
from statistics import median

import numpy as np

from histoclips.arrays import evenly
from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.rasters import Box, tiles

_SIDE, _MOST_WINDOWS = 192, 36
_SEARCHED_PIXELS = 20_000_000  # of a slide's smallest level, in which tissue is looked for
_FINE, _NUCLEAR = 0.7, 2.5  # blurs, in pixels, between which sharpness is judged above the noise
_DEFOCUS = (0, 1.5, 3)
_EMPTY = 0.2  # of the strongest window's contrast; glass has only noise to compare
# Correlations between neighbouring planes. Pages that no header calls a stack may be fields, and
# must be alike everywhere, since all but one are then passed over.
_ALIKE_IF_STATED, _ALIKE = 0.7, 0.8


def _grey(picture: Stored, box: Box, level: int = 0) -> np.ndarray:
    return np.nan_to_num(picture.levels[level].read(box).mean(axis=2, dtype=np.float32))


def _band(grey: np.ndarray, fine: float, broad: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return gaussian_filter(grey, fine) - gaussian_filter(grey, broad)


def _windows(picture: Stored) -> list[Box]:
    """All of a field. Of a slide, some from all over its tissue."""
    side, small = _SIDE * (1 + picture.windowed), picture.levels[-1].shape
    # A sliver at the edge would have too little to compare.
    boxes = [
        Box(max(bottom - side, 0), max(right - side, 0), bottom, right)
        for _, _, bottom, right in tiles(picture.shape, side)
    ]
    if not picture.windowed:
        return boxes
    if small[0] * small[1] <= _SEARCHED_PIXELS:
        grey, zoom = _grey(picture, Box(0, 0, *small), -1), small[1] / picture.shape[1]
        corners = (np.array(boxes)[:, :2] * zoom).astype(int).clip(0, np.subtract(small, 1))
        stained = np.abs(grey[*corners.T] - np.median(grey))
        boxes = [boxes[k] for k in np.flatnonzero(stained >= _EMPTY * np.percentile(stained, 99))]
    return [boxes[k] for k in evenly(len(boxes), _MOST_WINDOWS)]


def _correlations(first: np.ndarray, second: np.ndarray) -> list[float]:
    """Of their detail, with either of them blurred in each of several ways."""

    def bands(grey: np.ndarray) -> list[np.ndarray]:
        return [_band(grey, np.hypot(blur, 1), np.hypot(blur, 3)).ravel() for blur in _DEFOCUS]

    ones, others = bands(first), bands(second)
    pairs = [(ones[0], other) for other in others] + [(one, others[0]) for one in ones[1:]]
    return [a @ b / max(float(np.linalg.norm(a) * np.linalg.norm(b)), 1e-30) for a, b in pairs]


def _likeness(first: Stored, second: Stored, windows: list[Box]) -> Iterator[float]:
    """How well one is the other out of focus, in each window where either shows something."""
    greys = [(_grey(first, box), _grey(second, box)) for box in windows]
    contrast = np.array([max(grey.std() for grey in pair) for pair in greys])
    for k in np.flatnonzero(contrast >= _EMPTY * contrast.max()):
        yield max(_correlations(*greys[k]))


def sharpest(planes: list[Stored], *, stated: bool) -> Stored | None:
    """None if they show different things. `stated` if their file calls them planes of focus."""
    if len(planes) == 1:
        return planes[0]
    if not stated and any(plane.gaps for plane in planes):
        return None
    windows = _windows(planes[len(planes) // 2])
    likeness = (each for pair in pairwise(planes) for each in _likeness(*pair, windows))
    if not stated and any(each < _ALIKE for each in likeness):
        return None
    windows = [windows[k] for k in evenly(len(windows), _MOST_WINDOWS)]
    detail = [sum(_band(_grey(p, box), _FINE, _NUCLEAR).var() for box in windows) for p in planes]
    best = int(np.argmax(detail))
    # ImageJ calls any stack one of focus, and its pages may be different fields after all.
    beside = (each for each in planes[max(best - 1, 0) : best + 2] if each is not planes[best])
    if any(median(_likeness(planes[best], p, windows)) < _ALIKE_IF_STATED for p in beside):
        return None
    planes[best].notices.append(
        f"Of {len(planes)} planes of focus, the sharpest is used: number {best + 1}."
    )
    return planes[best]
