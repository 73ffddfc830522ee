"""Pyramid levels that a converter stored as if they were scenes of their own."""

import numpy as np

from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.pixels import resize
from histoclips.formats.rasters import Box, Level

_PROBE = 48
_PLACES = np.linspace(0.1, 0.9, 4)
_LEAST_STEP, _LARGEST_STEP = 1.3, 33
_ALIKE = 0.7  # a correlation that two different scenes do not reach


def _is_reduced_copy(small: Level, large: Level) -> bool:
    step = large.shape[1] / small.shape[1]
    if not _LEAST_STEP < step < _LARGEST_STEP or abs(large.shape[0] / step - small.shape[0]) > 2:
        return False
    side, pairs = min(_PROBE, *small.shape), []
    for top in (_PLACES * (small.shape[0] - side)).astype(int).tolist():
        for left in (_PLACES * (small.shape[1] - side)).astype(int).tolist():
            box = Box(top, left, top + side, left + side)
            same = Box(*(round(edge * step) for edge in box)).grown(0, large.shape)
            greys = (part.mean(axis=2, dtype="f4") for part in (small.read(box), large.read(same)))
            pairs.append([resize(grey, (side // 4 + 1,) * 2).ravel() for grey in greys])
    first, second = np.hstack(pairs)
    if min(first.std(), second.std()) == 0:
        return bool(first.std() == second.std())
    return bool(np.corrcoef(first, second)[0, 1] > _ALIKE)


def join_levels(pictures: list[Stored]) -> list[Stored]:
    """The scenes, in their order, each with the reduced copies of it as further levels."""
    scenes: list[Stored] = []
    for picture in sorted(pictures, key=lambda each: -each.shape[1]):
        for scene in scenes:
            larger = [level for level in scene.levels if level.shape[1] > 1.1 * picture.shape[1]]
            if larger and _is_reduced_copy(picture.levels[0], larger[-1]):
                coded_alike = (picture.channels, picture.dtype) == (scene.channels, scene.dtype)
                if coded_alike and picture.shape[1] < scene.levels[-1].shape[1]:
                    scene.levels += picture.levels
                break
        else:
            scenes.append(picture)
    return [picture for picture in pictures if any(picture is scene for scene in scenes)]
