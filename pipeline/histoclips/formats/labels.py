"""Label images: 0 for the background, and a number for each object."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from histoclips.formats.rasters import Box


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


def resampled_labels(labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if labels.shape == shape[:2]:
        return labels
    rows, columns = (
        ((np.arange(n) + 0.5) * own / n).astype(int)
        for n, own in zip(shape, labels.shape, strict=False)
    )
    return labels.take(rows, axis=0).take(columns, axis=1)


def keep_labels(labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Numbers the labels that `kept` marks from 1, and clears the others."""
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.int32).take(labels)


def without_specks(labels: np.ndarray, smallest: float) -> np.ndarray:
    return keep_labels(labels, np.bincount(labels.ravel()) >= smallest)
