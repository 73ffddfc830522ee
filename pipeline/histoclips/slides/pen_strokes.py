"""Broad strokes of pen. A network that sees a few diameters at a time finds only their edges."""

import numpy as np
from scipy import ndimage

_BROAD = 50  # squared diameters of blemish; the dark clumps of a clean section are smaller
_ALIKE = 16.0  # squared Mahalanobis distance from the colour of what has been found


def is_broad(found: np.ndarray, diameter: float) -> bool:
    return bool(np.count_nonzero(found) >= _BROAD * diameter**2)


def whole_strokes(found: np.ndarray, planes: np.ndarray, diameter: float) -> np.ndarray:
    """`found`, and any adjoining area of its colour that is wider than a nucleus."""
    if not is_broad(found, diameter) or found.all():
        return found
    width = round(diameter)
    colours = np.dstack([ndimage.uniform_filter(plane, width // 2) for plane in planes])
    offsets = colours - np.median(colours[found], axis=0)
    spread = np.cov(offsets[found].T) + 1e-4 * np.eye(len(planes))
    alike = (offsets @ np.linalg.inv(spread) * offsets).sum(axis=2) < _ALIKE
    # A fold's colours vary so much that plain tissue would pass that test.
    distances = np.linalg.norm(offsets, axis=2)
    alike &= distances < np.median(distances[~found]) / 2
    cores = ndimage.minimum_filter(alike | found, 2 * width + 1)
    parts, count = ndimage.label(ndimage.maximum_filter(cores, 2 * width + 1))
    adjoining = np.bincount(parts[found], minlength=count + 1) > 0
    adjoining[0] = False
    return found | adjoining.take(parts)
