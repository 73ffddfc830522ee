"""Images that hold one nucleus each."""

import numpy as np
from scipy import ndimage

from histoclips.imaging.nuclei import Nucleus, cut_nucleus, labelled_boxes
from histoclips.imaging.pixels import GREY_MAX, as_grey, is_fluorescent
from histoclips.imaging.segment import Segmenter
from histoclips.imaging.stain import nuclear_signal
from histoclips.imaging.watershed import nuclear_threshold, watershed_labels

_JPEG_RINGING = 12 / 255


def _rim(plane: np.ndarray) -> np.ndarray:
    return np.concatenate([plane[0], plane[-1], plane[:, 0], plane[:, -1]])


def presegmented_labels(pixels: np.ndarray) -> np.ndarray | None:
    """The objects of an image with a zero background, or None for any other image."""
    grey = as_grey(pixels)
    # The corners count too, since a tight crop touches its nucleus on every side.
    corners = grey[[0, 0, -1, -1], [0, -1, 0, -1]]
    if (_rim(grey) == 0).mean() < (0.9 if corners.any() else 0.3):
        return None
    labels, count = ndimage.label(ndimage.binary_fill_holes(grey > 0), np.ones((3, 3)))
    if count > 5:  # specks around the nucleus come from lossy compression
        solid = ndimage.binary_fill_holes(grey > min(_JPEG_RINGING * GREY_MAX, grey.max() / 8))
        labels, _ = ndimage.label(ndimage.binary_opening(solid))
    return labels


def _central(labels: np.ndarray) -> int:
    """The object at the centre, or the nearest one within the middle half; 0 if there is none."""
    rows, columns = np.nonzero(labels)
    if len(rows) == 0:
        return 0
    distance = np.hypot(rows / labels.shape[0] - 0.5, columns / labels.shape[1] - 0.5)
    nearest = distance.argmin()
    return int(labels[rows[nearest], columns[nearest]]) if distance[nearest] < 0.25 else 0


def threshold_labels(pixels: np.ndarray) -> np.ndarray:
    """Objects in a raw crop, at the scale that its own central object suggests."""
    bright = is_fluorescent(pixels)
    if pixels.ndim == 2:
        height, width = pixels.shape
        middle = pixels[height // 3 : height - height // 3, width // 3 : width - width // 3]
        bright = bool(middle.mean() > np.median(_rim(pixels)))
    plain = as_grey(pixels) if bright else pixels
    signal, threshold = nuclear_signal(plain, bright), nuclear_threshold(plain, bright)
    solid = ndimage.binary_fill_holes(ndimage.gaussian_filter(signal, 1) > threshold)
    objects, _ = ndimage.label(solid)
    central = _central(objects)
    if not central:
        return objects
    diameter = 2 * ndimage.distance_transform_edt(np.pad(objects == central, 1)).max()
    split = watershed_labels(ndimage.gaussian_filter(signal, 1), threshold, 1.5 * diameter)
    # The watershed decides whose a pixel is; the sharper threshold decides the edge.
    if not split.any():
        return objects
    nearest = ndimage.distance_transform_edt(
        split == 0, return_distances=False, return_indices=True
    )
    owners = split[tuple(nearest)] * solid
    return np.where(np.isin(objects, objects[split > 0]), owners, 0)


def central_nucleus(pixels: np.ndarray, method: str, diameter: float) -> Nucleus | None:
    labels = presegmented_labels(pixels)
    if labels is not None:
        label = int(np.bincount(labels.ravel(), labels.ravel() > 0).argmax())
    else:
        segmenter, label = Segmenter.for_image(pixels, method, diameter), 0
        if segmenter.method == "learned":
            labels = segmenter.labels(segmenter.prepare(pixels))
            label = int(labels[labels.shape[0] // 2, labels.shape[1] // 2])
        if labels is None or not label:
            labels = threshold_labels(pixels)
            label = _central(labels)
        pixels = segmenter.prepare(pixels)
    if not label:
        return None
    return cut_nucleus(pixels, labels, label, dict(labelled_boxes(labels))[label])
