"""The outlines of masks, many at a time."""

from typing import Any

import numpy as np
from contourpy import contour_generator

from histoclips.nuclei.nucleus import Nucleus

_TOGETHER = 256
_LEVEL = 0.4999  # just under a half, so that pixels which touch at a corner stay one object


def contours(mask: np.ndarray) -> list[np.ndarray]:
    """Every closed ring, as (x, y) vertices with (0, 0) at the mask's corner, on half pixels."""
    generator = contour_generator(z=np.pad(mask, 1), line_type="ChunkCombinedOffset")
    lines: Any = generator.lines(_LEVEL)
    (points,), (offsets,) = lines
    if points is None:
        return []
    points = np.rint(2 * points) / 2 - 0.5
    steps = np.diff(points, axis=0)
    corner = np.concatenate([[True], (steps[1:] != steps[:-1]).any(axis=1), [True]])
    corner[offsets[:-1]] = corner[offsets[1:] - 1] = True
    return np.split(points[corner].astype(np.float32), np.cumsum(corner)[offsets[1:-1] - 1])


def outlines(nuclei: list[Nucleus]) -> list[np.ndarray]:
    """Each nucleus's outer ring, in its image. The masks are stacked and traced together."""
    rings = []
    for start in range(0, len(nuclei), _TOGETHER):
        batch = nuclei[start : start + _TOGETHER]
        tops = np.cumsum([0, *(len(nucleus.mask) + 1 for nucleus in batch)])
        sheet = np.zeros((tops[-1], max(nucleus.mask.shape[1] for nucleus in batch)), bool)
        for nucleus, top in zip(batch, tops.tolist(), strict=False):
            sheet[top : top + len(nucleus.mask), : nucleus.mask.shape[1]] = nucleus.mask
        traced = sorted(contours(sheet), key=len)
        owners = np.searchsorted(tops, [ring[0, 1] for ring in traced], "right") - 1
        longest = dict(zip(owners.tolist(), traced, strict=True))
        for k, nucleus in enumerate(batch):
            rings.append(longest[k] + np.array([nucleus.left, nucleus.top - tops[k]], np.float32))
    return rings
