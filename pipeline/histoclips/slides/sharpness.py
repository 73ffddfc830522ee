"""A focus measure that does not depend on stain strength or on pixel size."""

import numpy as np

from histoclips.formats.pixels import resize, zoomed
from histoclips.slides.kernels import blurred_energy
from histoclips.slides.scale import USUAL_DIAMETER

_REACH = 4  # deviations of the blur


def _energy(grey: np.ndarray, deviation: float) -> float:
    radius = int(_REACH * deviation + 0.5)
    bell = np.exp(-((np.arange(-radius, radius + 1) / deviation) ** 2) / 2)
    return blurred_energy(np.pad(grey, radius, "symmetric"), (bell / bell.sum()).astype(np.float32))


def detail_energy(pixels: np.ndarray, diameter: float) -> np.ndarray:
    """Summed squared gradients, as the image is and after a blur of a tenth of a nucleus.

    Their ratio is the sharpness: blurring changes a sharp image much and a blurred one little.
    """
    grey = pixels @ np.full(3, 1 / 3, np.float32) if pixels.ndim == 3 else pixels / 257
    zoom = min(1.0, USUAL_DIAMETER / diameter)
    grey = resize(grey.astype(np.float32), zoomed(grey.shape, zoom))
    # The first, slight blur keeps sensor noise from passing as detail.
    return np.array([_energy(grey, share * diameter * zoom) for share in (0.035, 0.1)])
