"""Nuclei as normalised chromatin density: the one plane that both representations use."""

from dataclasses import dataclass

import numpy as np

from histoclips.features.kernels import weigh_channels
from histoclips.imaging.nuclei import Nucleus
from histoclips.imaging.pixels import GREY_MAX, as_rgb
from histoclips.imaging.stain import DENSITY, chromatin_weights

_COLOUR_SAMPLE = 100_000


@dataclass(frozen=True)
class Chromatin:
    """Flattened patches end to end, for nuclei that were stained and imaged together."""

    density: np.ndarray
    masks: np.ndarray
    shapes: np.ndarray
    stain: np.ndarray  # mean red, green and blue density of the nuclei before normalisation

    @classmethod
    def of(cls, nuclei: list[Nucleus]) -> "Chromatin":
        masks = np.concatenate([nucleus.mask.ravel() for nucleus in nuclei])
        shapes = np.array([nucleus.mask.shape for nucleus in nuclei])
        if all(nucleus.pixels.ndim == 2 for nucleus in nuclei):
            grey = np.concatenate([nucleus.pixels.ravel() for nucleus in nuclei])
            # Fluorescence and the paper's crops are bright already, and are left as they are.
            if masks.all() or grey[masks].mean() >= grey[~masks].mean():
                density = grey / np.float32(GREY_MAX)
                return cls(density, masks, shapes, np.full(3, density[masks].mean(), float))
        pixels = np.concatenate([as_rgb(nucleus.pixels).reshape(-1, 3) for nucleus in nuclei])
        step = len(masks) // _COLOUR_SAMPLE + 1
        step = step if masks[::step].any() else 1
        sample = pixels[::step].compress(masks[::step], axis=0)
        tables = np.outer(chromatin_weights(sample), DENSITY).astype(np.float32)
        stain = np.array([DENSITY[channel].mean(dtype=float) for channel in sample.T])
        return cls(weigh_channels(pixels, tables), masks, shapes, stain)

    def patches(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """(density, mask) for each nucleus."""
        cuts = np.cumsum(self.shapes.prod(axis=1))[:-1]
        parts = zip(
            np.split(self.density, cuts), np.split(self.masks, cuts), self.shapes, strict=True
        )
        return [(density.reshape(shape), mask.reshape(shape)) for density, mask, shape in parts]
