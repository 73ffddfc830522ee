"""Outlined fields, repainted so that their nuclei are pale and have prominent nucleoli."""

from dataclasses import dataclass, replace

import numpy as np
from datasets import Field
from scipy import ndimage


@dataclass(frozen=True)
class Clearing:
    nucleolus: float = 0.11  # its radius, over the nucleus's diameter
    darkness: float = 1.6  # the nucleolus's, over that of the chromatin
    chromatin: float = 0.25  # the fraction that is left
    membrane: float = 2  # pixels
    nuclei: float = 1  # the fraction that is repainted

    @classmethod
    def draw(cls, rng: np.random.Generator) -> "Clearing":
        return cls(*rng.uniform([0.06, 1, 0.05, 1, 0.5], [0.15, 2, 0.6, 3, 1.3]))


def with_nucleoli(field: Field, rng: np.random.Generator, look: Clearing | None = None) -> Field:
    """Chromatin is cleared to the membrane, and one to three dark spots are put in its place."""
    look, density = look or Clearing(), -np.log((field.pixels + np.float32(1)) / 256)
    inside, spots = field.labels > 0, np.zeros(field.labels.shape, np.float32)
    if not inside.any():
        return field
    stain, ground = (np.median(density[where][::7], axis=0) for where in (inside, ~inside))
    cleared = np.zeros_like(spots)
    for label, box in enumerate(ndimage.find_objects(field.labels), 1):
        if box is None or (look.nuclei < 1 and rng.random() > look.nuclei):
            continue
        mask = field.labels[box] == label
        depth = ndimage.distance_transform_edt(np.pad(mask, 1))[1:-1, 1:-1]
        cleared[box] += depth > look.membrane
        radius, deep = look.nucleolus * 2 * np.sqrt(mask.sum() / np.pi), depth >= depth.max() / 2
        for centre in rng.choice(np.argwhere(deep), rng.integers(1, 4)):
            distance = np.hypot(*(np.indices(mask.shape) - centre[:, None, None]))
            spots[box] += mask & (distance < radius * rng.uniform(0.7, 1.2))
    cleared, spots = (ndimage.gaussian_filter(x.clip(0, 1), 1)[..., None] for x in (cleared, spots))
    pale = ground + look.chromatin * (density - ground)
    density += cleared * (pale - density)
    density += spots * (ground + look.darkness * (stain - ground) - density)
    return replace(field, pixels=(256 * np.exp(-density) - 1).clip(0, 255).astype(np.uint8))
