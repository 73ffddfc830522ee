"""Images that hold one nucleus each."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import ndimage

from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.labels import labelled_boxes
from histoclips.formats.pixels import GREY_MAX, as_grey, is_fluorescent
from histoclips.nuclei.nucleus import Nucleus, cut_nucleus
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.nuclei.segmenters.watershed import nuclear_threshold, watershed_labels
from histoclips.slides.scale import Scale
from histoclips.slides.stain import nuclear_signal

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


def has_bright_nucleus(pixels: np.ndarray) -> bool:
    if pixels.ndim == 3:
        return is_fluorescent(pixels)
    height, width = pixels.shape
    middle = pixels[height // 3 : height - height // 3, width // 3 : width - width // 3]
    return bool(middle.mean() > np.median(_rim(pixels)))


def threshold_labels(pixels: np.ndarray, bright: bool | None = None) -> np.ndarray:
    """Objects in a raw crop, at the scale that its own central object suggests."""
    bright = has_bright_nucleus(pixels) if bright is None else bright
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


def central_nucleus(pixels: np.ndarray, scale: Scale, diameter: float) -> Nucleus | None:
    labels = presegmented_labels(pixels)
    if labels is not None:
        label = int(np.bincount(labels.ravel(), labels.ravel() > 0).argmax())
    else:
        # A crop may show no glass, so its exposure is left as it is.
        kind, label = segmenter_class(scale.segmenter), 0
        segmenter = kind(kind.look_at(pixels, [pixels], replace(scale, brighten_below=0)), diameter)
        if segmenter.method == "learned":
            labels = segmenter.outline(segmenter.look.prepare(pixels)).labels
            label = int(labels[labels.shape[0] // 2, labels.shape[1] // 2])
        if labels is None or not label:
            labels = threshold_labels(pixels, scale.fluorescent)
            label = _central(labels)
        pixels = segmenter.look.prepare(pixels)
    if not label:
        return None
    return cut_nucleus(pixels, labels, label, dict(labelled_boxes(labels))[label])


def looks_like_crop(path: Path) -> bool:
    """Whether an image shows one nucleus, and not a field of them."""
    with open_rasters(path, Reading(crops=True)) as (raster, *_):
        if (side := max(raster.shape)) > 512:
            return False
        pixels = raster.whole()
    labels, most = presegmented_labels(pixels), 1
    if labels is None:
        if side >= 224:
            return False
        labels, most = threshold_labels(pixels), 8
    areas = np.bincount(labels.ravel())[1:]
    return (side <= 100 and most > 1) or (areas > areas.max(initial=0) / 4).sum() <= most
