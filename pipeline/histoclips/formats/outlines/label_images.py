"""Label images and binary images: PNG, TIFF, NumPy's .npy and HoVer-Net's .mat."""

from pathlib import Path

import numpy as np
from scipy import ndimage

from histoclips.errors import InputError
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.raw_picture import refuse_large
from histoclips.formats.images.reading import decoding, open_stored
from histoclips.formats.labels import compact_labels, whole_labels
from histoclips.formats.outlines.reused_labels import split_reused
from histoclips.formats.rasters import Box

_AS_STACK = Reading(crops=True)
_MATLAB_NAME = "inst_map"


def _numpy_array(path: Path) -> np.ndarray:
    with path.open("rb") as stream:
        version = np.lib.format.read_magic(stream)
        first = version == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        if read(stream)[2].hasobject:
            raise InputError(
                f"{path}: is a pickle, as Cellpose's _seg.npy files are, and opening one can run "
                "code. Have Cellpose write _cp_masks.png too (--save_png), and name that."
            )
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    # HoVer-Net's and CoNIC's arrays carry each nucleus's type in a second plane.
    return array[..., 0] if array.ndim == 3 and array.shape[2] <= 2 else array


def _matlab_variable(path: Path) -> tuple[str, tuple[int, ...]]:
    from scipy.io import whosmat

    shapes = {name: shape for name, shape, _ in whosmat(path)}
    name = next(iter(shapes)) if len(shapes) == 1 else _MATLAB_NAME
    if name not in shapes:
        raise InputError(f"{path}: has no variable '{name}'. Save the labels under that name.")
    return name, shapes[name]


def _stack_shape(path: Path) -> tuple[int, ...]:
    """(planes, height, width), from the header."""
    suffix = path.suffix.lower()
    if suffix in (".jpg", ".jpeg"):
        raise InputError(f"{path}: JPEG compression corrupts a mask. Export it as PNG or TIFF.")
    if suffix not in (".npy", ".mat"):
        with open_stored(path, _AS_STACK) as pictures:
            return len(pictures), *pictures[0].shape
    with decoding(path, "mask"):
        shape = _numpy_array(path).shape if suffix == ".npy" else _matlab_variable(path)[1]
    if len(shape) not in (2, 3):
        raise InputError(f"{path}: not a mask, as its shape is {shape}. Save one label per pixel.")
    return (1, *shape)[-3:]


def check_size(path: Path, image: tuple[int, int], plane: int) -> None:
    planes, height, width = _stack_shape(path)
    if (height, width) != image or plane >= planes:
        raise InputError(
            f"{path}: the mask's size is {width} x {height} pixels in {planes} plane(s), but "
            f"its image is {image[1]} x {image[0]}. Export the mask at the image's full size, with "
            "a plane for each of its planes."
        )
    refuse_large(path, height, width, planes * height * width)


def _values(path: Path, shape: tuple[int, int], plane: int) -> np.ndarray:
    """(height, width, channels), with no scaling and no palette."""
    check_size(path, shape, plane)
    with decoding(path, "mask"):
        if path.suffix.lower() == ".npy":
            return np.array(_numpy_array(path).reshape(-1, *shape, 1)[plane])
        if path.suffix.lower() == ".mat":
            from scipy.io import loadmat

            name = _matlab_variable(path)[0]
            return loadmat(path, variable_names=[name])[name].reshape(-1, *shape, 1)[plane]
        with open_stored(path, _AS_STACK) as pictures:
            values = pictures[plane].levels[0].read(Box(0, 0, *shape))
            if gaps := pictures[plane].gaps:
                raise ValueError(gaps[0].cause)
            return values


def read_labels(
    path: Path, shape: tuple[int, int], plane: int, notices: list[str]
) -> tuple[np.ndarray, bool]:
    """The labels, and whether nuclei that touch are merged in them."""
    values = _values(path, shape, plane)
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
    if kinds <= 1:
        return parts, len(areas) > 1
    labels, added = split_reused(compact_labels(labels)[0])
    if added:
        notices.append(
            f"{path.name} gives one label to several nuclei, as an 8-bit file or a mosaic of tiles "
            f"may. They were split, which added {added}; any that touch are still one. Give each "
            "nucleus its own label."
        )
    return labels, False
