"""Optical density, stain separation, and stain normalisation."""

import numpy as np

from histoclips.formats.pixels import GREY_MAX

# The offset keeps the noise of nearly black pixels from dominating.
DENSITY = (-np.log((np.arange(256) + 8) / 263)).astype(np.float32)

# Ruifrok and Johnston's vectors, with a third at right angles to both.
_HAEMATOXYLIN, _EOSIN = np.array([0.65, 0.70, 0.29]), np.array([0.07, 0.99, 0.11])
_UNMIX = np.linalg.inv([_HAEMATOXYLIN, _EOSIN, np.cross(_HAEMATOXYLIN, _EOSIN)])

_FAINTEST_REFERENCE = 0.3  # below this density, normalising would only magnify noise
_SAMPLE = 20_000


def nuclear_signal(pixels: np.ndarray, fluorescent: bool) -> np.ndarray:
    """One plane that is high in nuclei: haematoxylin, darkness or fluorescence."""
    if pixels.ndim == 3:
        return DENSITY[pixels] @ _UNMIX[:, 0].astype(np.float32)
    return pixels / np.float32(GREY_MAX) if fluorescent else DENSITY[pixels >> 8]


def chromatin_weights(nuclear_pixels: np.ndarray) -> np.ndarray:
    """Weights that turn (n, channels) optical density into normalised chromatin density.

    The stain's colour is the mean density of the image's own nuclei, and its strength their 95th
    percentile along that colour, which becomes 1. Background has no say, so a field that is mostly
    blank normalises like a full one.
    """
    density = DENSITY[nuclear_pixels[:: len(nuclear_pixels) // _SAMPLE + 1]].astype(float)
    colour = density.mean(axis=0) + 1e-6
    colour /= np.linalg.norm(colour)
    return colour / max(np.percentile(density @ colour, 95), _FAINTEST_REFERENCE)
