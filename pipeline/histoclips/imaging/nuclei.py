"""Segmented nuclei, each as a small patch of its image with a mask."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from histoclips.imaging.rasters import Box

MARGIN = 3


class Nucleus(NamedTuple):
    pixels: np.ndarray
    mask: np.ndarray
    top: int = 0
    left: int = 0
    image: int = 0
    surroundings: np.ndarray | None = None  # its neighbourhood features
    blemished: bool = False  # touches a blemish, and its segmenter keeps it even so

    @property
    def box(self) -> Box:
        height, width = self.mask.shape
        return Box(self.top, self.left, self.top + height, self.left + width)

    def centre(self) -> tuple[float, float]:
        """(row, column) in the image."""
        rows, columns = np.nonzero(self.mask)
        return self.top + float(rows.mean()), self.left + float(columns.mean())


def weighted_median(values: ArrayLike, weights: ArrayLike) -> float:
    sizes, shares = np.asarray(values, float), np.asarray(weights, float)
    return float(np.quantile(sizes, 0.5, weights=shares, method="inverted_cdf"))


def whole_labels(values: np.ndarray) -> np.ndarray:
    fractional = values.dtype.kind == "f" and (values != np.floor(values)).any()
    if values.dtype.kind not in "buif" or values.min() < 0 or fractional:
        raise ValueError("labels must be whole numbers, with 0 for the background")
    return values if values.dtype.kind in "ui" else values.astype(np.int64)


def compact_labels(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Labels small enough to index by, and the original value of each."""
    highest = int(labels.max())
    if highest <= max(labels.size // 16, 255):
        return labels, np.arange(highest + 1)
    values = np.union1d(np.zeros(1, labels.dtype), labels)
    return np.searchsorted(values, labels).astype(np.int32), values


def labelled_boxes(labels: np.ndarray) -> Iterator[tuple[int, Box]]:
    for label, found in enumerate(ndimage.find_objects(labels), 1):
        if found is not None:
            yield label, Box(found[0].start, found[1].start, found[0].stop, found[1].stop)


def cut_nucleus(pixels: np.ndarray, labels: np.ndarray, label: int, box: Box) -> Nucleus:
    patch = box.grown(MARGIN, labels.shape)
    window = patch.slices
    return Nucleus(pixels[window].copy(), labels[window] == label, patch.top, patch.left)
