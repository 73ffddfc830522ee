"""Nuclei as normalised chromatin density: the one plane that both representations use."""

from dataclasses import dataclass

import numpy as np

from histoclips.features.kernels import weigh_channels
from histoclips.formats.pixels import GREY_MAX, as_rgb
from histoclips.nuclei.nucleus import Nucleus
from histoclips.slides.stain import DENSITY, chromatin_weights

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
        grey = all(nucleus.pixels.ndim == 2 for nucleus in nuclei)
        pixels = [
            n.pixels.reshape(-1, 1) if grey else as_rgb(n.pixels).reshape(-1, 3) for n in nuclei
        ]
        masks = np.concatenate([nucleus.mask.ravel() for nucleus in nuclei])
        return cls.of_packed(
            np.concatenate(pixels), masks, np.array([n.mask.shape for n in nuclei])
        )

    @classmethod
    def of_packed(cls, pixels: np.ndarray, masks: np.ndarray, shapes: np.ndarray) -> "Chromatin":
        """`pixels` has a row per pixel: one grey value, or three colours."""
        if pixels.shape[1] == 1:
            grey = pixels[:, 0]
            # Fluorescence and the paper's crops are bright already, and are left as they are.
            if masks.all() or grey[masks].mean() >= grey[~masks].mean():
                density = grey / np.float32(GREY_MAX)
                return cls(density, masks, shapes, np.full(3, density[masks].mean(), float))
            pixels = as_rgb(pixels).reshape(-1, 3)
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
