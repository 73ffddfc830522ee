"""Leica LIF. Each of a project's images, and each tile of a mosaic, is a picture."""

import math
from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.formats.extras import optional
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import CUT, NOWHERE
from histoclips.formats.images.pixel_size import in_microns
from histoclips.formats.images.planes import (
    in_focus,
    planes_of,
    raw_frame,
    refuse_series_in_time,
    without_extras,
)
from histoclips.formats.images.raw_picture import Stored, refuse_large
from histoclips.formats.rasters import Box, Gap, Level

_CHANNEL_AXES = "CλΛ"  # detectors, and the steps of a sweep of emission or of excitation
_SIGNATURE = b"p\0\0\0"  # the library also opens XML under this name, which leads to other files


def _channel_names(image: Any, count: int) -> list[str]:
    """LAS X names a dye with each channel, or in a widefield microscope's settings."""
    element = image.xml_element.find("Data/Image")
    dyes = element.findall("ImageDescription/Channels/*/ChannelProperty[Key='DyeName']")
    cubes = element.findall("Attachment/ATLCameraSettingDefinition//WideFieldChannelInfo")
    stated = (
        [dye.findtext("Value", "") for dye in dyes],
        [cube.get("UserDefName") or cube.get("FluoCubeName", "") for cube in cubes],
    )
    return next((names for names in stated if len(names) == count), [""] * count)


def _pixel_size(image: Any, axis: str) -> float | None:
    """The length runs from the first pixel's centre to the last one's."""
    number = "XY".index(axis) + 1
    along = image.xml_element.find(f"Data/Image/ImageDescription/Dimensions/*[@DimID='{number}']")
    steps = max(image.sizes[axis] - 1, 1)
    return in_microns(abs(float(along.get("Length", 0))) / steps, along.get("Unit", ""))


def _image(path: Path, image: Any, reading: Reading, frame: Any) -> list[Stored]:
    sizes, dtype = dict(image.sizes), image.dtype
    refuse_series_in_time(path, sizes, reading.crops)
    stains = {axis: size for axis, size in sizes.items() if axis in set(_CHANNEL_AXES)}
    shape, count = (sizes["Y"], sizes["X"]), math.prod(stains.values()) * sizes.get("S", 1)
    refuse_large(path, *shape, math.prod(shape) * count * dtype.itemsize)
    names = _channel_names(image, count) if stains else None
    size = _pixel_size(image, "X"), _pixel_size(image, "Y")
    pictures, planes = [], planes_of(path, sizes, f"YXS{_CHANNEL_AXES}")
    for plane in planes:
        places = tuple(tuple((plane | each).items()) for each in planes_of(path, stains, ""))
        level = Level(shape, partial(frame, image, places))
        pictures.append(raw_frame(level, count, dtype, names, size))
    pictures = in_focus(path, pictures, planes, reading.crops)
    if sizes.get("M", 1) > 1:
        pictures[0].notices.append(
            f"The {sizes['M']} tiles of '{image.name}' are taken for fields, so nuclei where they "
            "overlap count twice. Merge the mosaic in LAS X to avoid that."
        )
    return pictures


def _is_whole(image: Any, size: int) -> bool:
    try:
        return image.memory_block.offset + image.memory_block.size <= size
    except (KeyError, IndexError):
        return False


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    with path.open("rb") as stream:
        if stream.read(len(_SIGNATURE)) != _SIGNATURE:
            raise ValueError("unknown format")
    file = files.enter_context(optional("liffile", path).LifFile(path))

    @lru_cache(maxsize=1)
    def values(image: Any, places: Any) -> np.ndarray:
        return np.dstack([image.frame(**dict(place)) for place in places])

    def frame(image: Any, places: Any, box: Box) -> np.ndarray:
        return values(image, places)[box.slices]

    # Histograms and lifetime data are images to the library too.
    images = [each for each in file.images if not each.is_flim and {"X", "Y"} <= set(each.sizes)]
    whole = [image for image in images if _is_whole(image, path.stat().st_size)]
    if images and not whole:
        raise ValueError(CUT)
    found = without_extras(
        path, [(i.name, partial(_image, path, i, reading, frame)) for i in whole]
    )
    if len(whole) < len(images):
        found[0].gaps.append(Gap(NOWHERE, CUT))
    return found
