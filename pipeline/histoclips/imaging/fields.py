"""The nuclei of a field or slide: tissue detection, overlapping tiles, each nucleus once."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from histoclips.imaging import learned
from histoclips.imaging.geojson import Shape, contains
from histoclips.imaging.nuclei import Nucleus, cut_nucleus, labelled_boxes
from histoclips.imaging.pixels import as_grey
from histoclips.imaging.rasters import Box, Raster, tiles
from histoclips.imaging.segment import Segmenter
from histoclips.imaging.stain import DENSITY

# In pixels at the segmenter's scale. The overlap is three typical diameters.
TILE, OVERLAP = 1024, 64
_LARGEST_TILE = 3072


def tissue_mask(overview: np.ndarray, fluorescent: bool) -> np.ndarray:
    """Pixels that are clearly not empty glass."""
    if fluorescent:
        grey = as_grey(overview).astype(float)
        low, middle = np.percentile(grey, [5, 30])
        return grey > middle + 4 * (middle - low)
    darkest = overview.min(axis=2) if overview.ndim == 3 else overview >> 8
    glass = min(float(DENSITY[int(np.percentile(darkest, 95))]), 0.2)
    return DENSITY[darkest] > glass + 0.08


def tissue_tiles(
    shape: tuple[int, int], side: int, tissue: np.ndarray, regions: list[Shape] | None
) -> list[Box]:
    """The tiles that hold tissue and may touch a region, judged on the overview."""
    boxes = tiles(shape, side)
    if len(boxes) == 1:
        return boxes
    tissue = ndimage.binary_dilation(tissue)
    scale = np.array([tissue.shape[0] / shape[0], tissue.shape[1] / shape[1]] * 2)
    bounds = [(np.vstack(r).min(axis=0), np.vstack(r).max(axis=0)) for r in regions or []]

    def wanted(box: Box) -> bool:
        top, left, bottom, right = (np.array(box) * scale).astype(int)
        near_region = regions is None or any(
            (low <= (box.right, box.bottom)).all() and (high >= (box.left, box.top)).all()
            for low, high in bounds
        )
        return near_region and bool(tissue[top : bottom + 1, left : right + 1].any())

    return list(filter(wanted, boxes))


def tile_geometry(diameter: float, tile: int = TILE) -> tuple[int, int]:
    """Tile side and overlap in the image's own pixels."""
    stretch = 2.0 ** round(np.log2(diameter / learned.DIAMETER))
    return min(round(tile * stretch), _LARGEST_TILE), round(OVERLAP * max(stretch, 0.5))


def in_regions(nuclei: list[Nucleus], regions: list[Shape] | None) -> list[Nucleus]:
    if regions is None or not nuclei:
        return nuclei
    rows, columns = np.array([nucleus.centre() for nucleus in nuclei]).T
    inside = np.zeros(len(nuclei), bool)
    for region in regions:
        inside |= contains(region, rows, columns)
    return [nucleus for nucleus, keep in zip(nuclei, inside, strict=True) if keep]


def tile_nuclei(
    raster: Raster, segmenter: Segmenter, core: Box, overlap: int
) -> Iterator[tuple[Nucleus, bool]]:
    """The nuclei whose box is centred in `core`, and whether the image's border cuts each."""
    window = core.grown(overlap, raster.shape)
    pixels = segmenter.prepare(raster.read(window))
    labels = segmenter.labels(pixels)
    for label, box in labelled_boxes(labels):
        top, left, bottom, right = np.add(box, window[:2] * 2).tolist()
        row, column = (top + bottom) // 2, (left + right) // 2
        row, column = min(row, bottom - 1), min(column, right - 1)
        if core.top <= row < core.bottom and core.left <= column < core.right:
            nucleus = cut_nucleus(pixels, labels, label, box)
            cut = top == 0 or left == 0 or bottom == raster.shape[0] or right == raster.shape[1]
            yield (
                nucleus._replace(top=nucleus.top + window.top, left=nucleus.left + window.left),
                cut,
            )
