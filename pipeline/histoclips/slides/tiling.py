"""Where in an image to look: its tissue, its tiles, and a few windows that stand for the whole."""

import numpy as np
from scipy import ndimage

from histoclips.formats.pixels import as_grey, darkest
from histoclips.formats.rasters import Box, tiles
from histoclips.slides.stain import DENSITY


def tissue_mask(overview: np.ndarray, fluorescent: bool) -> np.ndarray:
    """Pixels that are clearly not empty glass."""
    if fluorescent:
        grey = as_grey(overview).astype(float)
        low, middle = np.percentile(grey, [5, 30])
        return grey > middle + 4 * (middle - low)
    plane = darkest(overview)
    glass = min(float(DENSITY[int(np.percentile(plane, 95))]), 0.2)
    return DENSITY[plane] > glass + 0.08


def _on_overview(box: Box, shape: tuple[int, int], tissue: np.ndarray) -> np.ndarray:
    scale = np.array([tissue.shape[0] / shape[0], tissue.shape[1] / shape[1]] * 2)
    top, left, bottom, right = (np.array(box) * scale).astype(int)
    return tissue[top : bottom + 1, left : right + 1]


def tissue_tiles(shape: tuple[int, int], side: int, tissue: np.ndarray) -> list[Box]:
    """The tiles that hold tissue, judged on the overview."""
    boxes = tiles(shape, side)
    if len(boxes) == 1:
        return boxes
    tissue = ndimage.binary_dilation(tissue)
    return [box for box in boxes if _on_overview(box, shape, tissue).any()]


def typical_windows(shape: tuple[int, int], side: int, tissue: np.ndarray, count: int) -> list[Box]:
    """Windows from all over the image, of those that hold the most tissue."""
    boxes = tiles(shape, side)
    covered = np.array([_on_overview(box, shape, tissue).sum() for box in boxes])
    full = np.flatnonzero(covered >= covered.max() / 2)
    return [
        boxes[k] for k in dict.fromkeys(full[(2 * np.arange(count) + 1) * len(full) // (2 * count)])
    ]
