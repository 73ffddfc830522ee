"""Outlined fields, repainted so that their nuclei are pale and have prominent nucleoli."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

_NUCLEOLUS = 0.11  # its radius, over the nucleus's diameter
_LEFT = 0.25  # of the chromatin


def with_nucleoli(field, rng):
    """Chromatin is cleared to the membrane, and one to three dark spots are put in its place."""
    density = -np.log((field.pixels + 1.0) / 256)
    inside, spots = field.labels > 0, np.zeros(field.labels.shape)
    if not inside.any():
        return field
    stain, ground = (np.median(density[where], axis=0) for where in (inside, ~inside))
    cleared = np.zeros(inside.shape)
    for label, box in enumerate(ndimage.find_objects(field.labels), 1):
        if box is None:
            continue
        mask = field.labels[box] == label
        depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
        cleared[box] += depth > 2
        radius, deep = _NUCLEOLUS * 2 * np.sqrt(mask.sum() / np.pi), depth >= depth.max() / 2
        for centre in rng.choice(np.argwhere(deep), rng.integers(1, 4)):
            distance = np.hypot(*(np.indices(mask.shape) - centre[:, None, None]))
            spots[box] += mask & (distance < radius * rng.uniform(0.7, 1.2))
    cleared, spots = (ndimage.gaussian_filter(x.clip(0, 1), 1)[..., None] for x in (cleared, spots))
    pale = ground + _LEFT * (density - ground)
    density += cleared * (pale - density)
    density += spots * (ground + 1.6 * (stain - ground) - density)
    return replace(field, pixels=(256 * np.exp(-density) - 1).clip(0, 255).astype(np.uint8))
