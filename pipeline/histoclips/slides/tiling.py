"""Where in an image to look: its tissue, its tiles, and a few windows that stand for the whole."""

import numpy as np
from scipy import ndimage

from histoclips.formats.labels import resampled_labels
from histoclips.formats.pixels import as_grey, darkest, percentiles
from histoclips.formats.rasters import Box, tiles
from histoclips.slides.colours import is_purple
from histoclips.slides.stain import DENSITY

_LARGEST_DUST = 60  # squared diameters
_DUST_RIM = 4  # of the overview's pixels, over which its shadow fades


def tissue_mask(overview: np.ndarray, fluorescent: bool) -> np.ndarray:
    """Pixels that are clearly not empty glass."""
    if fluorescent:
        grey = as_grey(overview).astype(float)
        low, middle = np.percentile(grey, [5, 30])
        return grey > middle + 4 * (middle - low)
    plane = darkest(overview)
    glass = min(float(DENSITY[int(percentiles(plane.ravel(), 95))]), 0.2)
    return plane < np.count_nonzero(glass + 0.08 < DENSITY)  # density falls with brightness


def without_dust(tissue: np.ndarray, overview: np.ndarray, diameter: float) -> np.ndarray:
    """Less the small islands that have no colour of H&E. `diameter` is in the overview's pixels."""
    islands = ndimage.label(tissue, np.ones((3, 3)))[0]
    areas = np.bincount(islands.ravel())
    stained = np.bincount(islands[is_purple(overview)], minlength=len(areas))
    return tissue & ((areas > _LARGEST_DUST * diameter**2) | (stained > 0)).take(islands)


def _on_overview(box: Box, shape: tuple[int, int], tissue: np.ndarray) -> np.ndarray:
    scale = np.array([tissue.shape[0] / shape[0], tissue.shape[1] / shape[1]] * 2)
    top, left, bottom, right = (np.array(box) * scale).astype(int)
    return tissue[top : bottom + 1, left : right + 1]


def wiped(pixels: np.ndarray, box: Box, shape: tuple[int, int], dust: np.ndarray) -> np.ndarray:
    """A box's pixels with glass in place of the dust, which lies out of focus on the coverslip."""
    if not (own := _on_overview(box, shape, dust)).any():
        return pixels
    covered = resampled_labels(ndimage.binary_dilation(own, iterations=_DUST_RIM), pixels.shape)
    glass = np.percentile(pixels[covered], 95, axis=0) if covered.any() else 0
    return np.where(covered[..., None], glass, pixels)


def tissue_tiles(
    shape: tuple[int, int], side: int, tissue: np.ndarray, margin: int | None = None
) -> list[Box]:
    """The tiles that hold tissue, judged on the overview. A `margin` cuts each to its tissue."""
    boxes = tiles(shape, side)
    if len(boxes) == 1:
        return boxes
    tissue = ndimage.binary_dilation(tissue)
    boxes = [box for box in boxes if _on_overview(box, shape, tissue).any()]
    return boxes if margin is None else [_cut_to_tissue(b, shape, tissue, margin) for b in boxes]


def _cut_to_tissue(box: Box, shape: tuple[int, int], tissue: np.ndarray, margin: int) -> Box:
    """A tile without the glass along its sides."""
    steps = np.divide(shape, tissue.shape)
    marked = np.argwhere(_on_overview(box, shape, tissue)) + np.floor(box[:2] / steps)
    low = np.maximum(marked.min(axis=0) * steps - margin, box[:2])
    high = np.minimum((marked.max(axis=0) + 1) * steps + margin, box[2:])
    return Box(*low.astype(int).tolist(), *np.ceil(high).astype(int).tolist())


def fullest_window(box: Box, shape: tuple[int, int], tissue: np.ndarray, side: int) -> Box:
    """The part of a tile that holds the most tissue."""
    corner = np.tile(box[:2], 2)
    parts = [Box(*(corner + part).tolist()) for part in tiles(box.shape, side)]
    return max(parts, key=lambda part: np.count_nonzero(_on_overview(part, shape, tissue)))


def typical_windows(shape: tuple[int, int], side: int, tissue: np.ndarray, count: int) -> list[Box]:
    """Windows from all over the image, of those that hold the most tissue."""
    boxes = tiles(shape, side)
    covered = np.array([_on_overview(box, shape, tissue).sum() for box in boxes])
    full = np.flatnonzero(covered >= covered.max() / 2)
    return [
        boxes[k] for k in dict.fromkeys(full[(2 * np.arange(count) + 1) * len(full) // (2 * count)])
    ]
