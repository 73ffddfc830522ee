"""The first network, and the watershed on its predicted depth."""

import numpy as np
from scipy import ndimage, special
from skimage.segmentation import watershed

from histoclips.formats.pixels import resize
from histoclips.nuclei.networks import WEIGHTS, pixel_maps

FIRST_WEIGHTS = WEIGHTS / "unet-1.onnx"
_DEEP, _SHALLOW = 0.4, 0.2
_SMALLEST_MARKER = 4


def _markers(depth: np.ndarray, smallest: float) -> np.ndarray:
    """Deep cores, which split touching nuclei, and faint nuclei that have no such core."""
    deep, count = ndimage.label(depth > _DEEP)
    deep[(np.bincount(deep.ravel()) < smallest)[deep]] = 0
    shallow, _ = ndimage.label(depth > _SHALLOW)
    coreless = np.bincount(shallow.ravel()) >= smallest
    coreless[0] = coreless[shallow[deep > 0]] = False
    return np.where(coreless[shallow], shallow + count, deep)


def learned_labels(rgb: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Labels of the given shape, from an image that is at the network's scale."""
    maps = special.expit(pixel_maps(FIRST_WEIGHTS, rgb.transpose(2, 0, 1).astype(np.float32) / 255))
    inside, depth = (resize(plane, shape) for plane in maps)
    foreground = inside > 0.5
    smallest = _SMALLEST_MARKER * shape[0] * shape[1] / (rgb.shape[0] * rgb.shape[1])
    return watershed(-depth, _markers(depth * foreground, smallest), mask=foreground)
