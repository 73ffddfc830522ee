"""A focus measure that does not depend on stain strength or on pixel size."""

import numpy as np
from scipy import ndimage

from histoclips.formats.pixels import resize, zoomed
from histoclips.slides.scale import USUAL_DIAMETER


def detail_energy(pixels: np.ndarray, diameter: float) -> np.ndarray:
    """Summed squared gradients, as the image is and after a blur of a tenth of a nucleus.

    Their ratio is the sharpness: blurring changes a sharp image much and a blurred one little.
    """
    grey = pixels @ np.full(3, 1 / 3, np.float32) if pixels.ndim == 3 else pixels / 257
    zoom = min(1.0, USUAL_DIAMETER / diameter)
    grey = resize(grey.astype(np.float32), zoomed(grey.shape, zoom))
    # The first, slight blur keeps sensor noise from passing as detail.
    planes = (ndimage.gaussian_filter(grey, share * diameter * zoom) for share in (0.035, 0.1))
    return np.array(
        [sum(float(np.square(np.diff(plane, axis=k)).sum()) for k in (0, 1)) for plane in planes]
    )
