"""Nuclei that another tool segmented: label images, binary images and GeoJSON."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import ndimage

from histoclips.cohort.paths import OUTLINE_SUFFIXES
from histoclips.errors import InputError
from histoclips.imaging.geojson import contains, read_shapes
from histoclips.imaging.nuclei import MARGIN, compact_labels, labelled_boxes
from histoclips.imaging.rasters import Box
from histoclips.imaging.reading import read_stored_values

_LARGEST_OBJECT = 2000  # pixels a side; anything larger is a region, not a nucleus


def whole_labels(values: np.ndarray) -> np.ndarray:
    fractional = values.dtype.kind == "f" and (values != np.floor(values)).any()
    if values.dtype.kind not in "buif" or values.min() < 0 or fractional:
        raise ValueError("labels must be whole numbers, with 0 for the background")
    return values if values.dtype.kind in "ui" else values.astype(np.int64)


def refuse_wrong_size(
    path: Path, mask: tuple[int, ...], image: tuple[int, int], plane: int
) -> None:
    """`mask` is (planes, height, width), and `plane` the one that is needed."""
    if mask[1:] != image or plane >= mask[0]:
        raise InputError(
            f"{path}: the mask's size is {mask[2]} x {mask[1]} pixels in {mask[0]} plane(s), but "
            f"its image is {image[1]} x {image[0]}. Export the mask at the image's full size, with "
            "a plane for each of its planes."
        )


def _label_image(path: Path, shape: tuple[int, int], plane: int) -> np.ndarray:
    if path.suffix.lower() in (".jpg", ".jpeg"):
        raise InputError(f"{path}: JPEG compression corrupts a mask. Export it as PNG or TIFF.")
    planes = read_stored_values(path)
    refuse_wrong_size(path, planes.shape[:3], shape, plane)
    values = planes[plane]
    try:
        labels = whole_labels(values[..., 0])
    except ValueError as error:
        raise InputError(
            f"{path}: not a mask: {error}. Export labels, not probabilities."
        ) from None
    if values.shape[2] >= 3:
        labels = values[..., :3].astype(np.int64) @ np.array([1 << 32, 1 << 16, 1])
    parts, _ = ndimage.label(labels)
    areas = np.bincount(parts.ravel(), minlength=2)[1:]
    if areas.max() > parts.size / 2 and np.count_nonzero(parts[[0, 0, -1, -1], [0, -1, 0, -1]]) > 2:
        raise InputError(f"{path}: one object covers most of the mask. Make the background 0.")
    kinds = len(np.unique(labels[labels > 0]))
    if 1 < kinds <= min(8, (areas >= 10).sum() / 2):
        raise InputError(
            f"{path}: its {kinds} values seem to be classes, each on many objects. Give each "
            "nucleus its own label, or export the nuclei alone as a binary image."
        )
    return parts if kinds <= 1 else compact_labels(labels)[0]


def _outlined(path: Path, shape: tuple[int, int]) -> Iterator[tuple[Box, np.ndarray]]:
    for rings in read_shapes(path, prefer="detection"):
        vertices = np.vstack(rings)
        (left, top), (right, bottom) = np.floor(vertices.min(0)), np.ceil(vertices.max(0))
        if top >= shape[0] or left >= shape[1] or bottom <= 0 or right <= 0:
            raise InputError(
                f"{path}: an outline at x = {left:g}, y = {top:g} lies outside its image, whose "
                f"size is {shape[1]} x {shape[0]}. Export the outlines of this image, in pixels."
            )
        box = Box(int(top), int(left), int(bottom), int(right)).grown(MARGIN, shape)
        _refuse_region(path, box)
        mask = contains(rings, *np.mgrid[box.slices])
        if not mask.any():
            mask[mask.shape[0] // 2, mask.shape[1] // 2] = True
        yield box, mask


def _refuse_region(path: Path, box: Box) -> None:
    if max(box.bottom - box.top, box.right - box.left) > _LARGEST_OBJECT:
        raise InputError(
            f"{path}: an object is over {_LARGEST_OBJECT} pixels across, which is no nucleus. "
            "Outlines of regions belong in the sheet's 'regions' column."
        )


def mask_objects(
    path: Path, shape: tuple[int, int], plane: int
) -> Iterator[tuple[Box, np.ndarray]]:
    """Each object's box in an image of this shape, and its mask within the box."""
    if path.suffix.lower() in OUTLINE_SUFFIXES:
        yield from _outlined(path, shape)
        return
    labels = _label_image(path, shape, plane)
    for label, tight in labelled_boxes(labels):
        _refuse_region(path, tight)
        box = tight.grown(MARGIN, shape)
        yield box, labels[box.slices] == label
