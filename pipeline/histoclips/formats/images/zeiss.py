"""Zeiss CZI, through Zeiss's own library. A label is an attachment, which is never opened."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from defusedxml.ElementTree import fromstring

from histoclips.formats.extras import optional
from histoclips.formats.images import vendor
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import around_damage
from histoclips.formats.images.pixel_size import in_microns
from histoclips.formats.images.planes import planes_of, refuse_stack
from histoclips.formats.images.raw_picture import Stored, check_tiled, refuse_large
from histoclips.formats.rasters import Box, Level

_TYPES = {"Gray8": "u1", "Gray16": "u2", "Bgr24": "u1", "Bgr48": "u2"}  # the rest are float
_STEP, _SMALLEST_LEVEL = 4, 1024  # of the reduced levels that the library is asked for
_TILE = (256, 256)  # how finely a damaged block is told from its neighbours
_LARGEST_PIXEL_BYTES = 6


def _read(
    file: Any, scene: int | None, area: Any, planes: list[dict[str, int]], step: int, box: Box
) -> np.ndarray:
    height, width = box.shape
    region = (area.x + box.left * step, area.y + box.top * step, width * step, height * step)
    # What was not scanned is empty glass. White is not known for a camera of more than 8 bits.
    ground = (float(file.get_channel_pixel_type(planes[0]["C"]) == "Bgr24"),) * 3
    read = partial(file.read, region, scene=scene, zoom=1 / step, background_pixel=ground)
    return np.dstack([read(plane=plane)[..., ::-1] for plane in planes])


def _refuse_large_blocks(path: Path, file: Any) -> None:
    sizes: list[tuple[int, int]] = []

    def note(_: int, block: Any) -> bool:
        sizes.append((block.physicalSize.h, block.physicalSize.w))
        return True

    file.enumerate_subblocks(note)
    height, width = max(sizes, key=lambda size: size[0] * size[1])
    refuse_large(path, height, width, height * width * _LARGEST_PIXEL_BYTES)


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    if vendor.opens(path):  # a brightfield slide, with its scenes where QuPath places them
        return vendor.pictures(path, reading, files)
    file = files.enter_context(optional("pylibCZIrw.czi", path).open_czi(str(path)))
    _refuse_large_blocks(path, file)
    sizes = {axis: stop - start for axis, (start, stop) in file.total_bounding_box.items()}
    refuse_stack(path, sizes, reading.crops)
    types = list(file.pixel_types.values())
    count = sum(3 if kind.startswith("Bgr") else 1 for kind in types)
    dtype = np.result_type(*(_TYPES.get(kind, "f4") for kind in types))
    described = fromstring(file.raw_metadata or "<none/>")
    size = in_microns(described.findtext(".//Scaling/Items/Distance[@Id='X']/Value"), "m")
    channels = described.findall(".//Information/Image/Dimensions/Channels/Channel")
    stated = ([each.get("Name"), each.findtext("Fluor")] for each in channels)
    labels = [" ".join(dict.fromkeys(filter(None, both))) for both in stated]
    names = None if len(types) == 1 else labels if len(labels) == count else [""] * count
    scenes = file.scenes_bounding_rectangle_no_pyramid or {None: file.total_bounding_rectangle}
    found = []
    for scene, area in scenes.items():
        for plane in planes_of(path, sizes):
            stored = Stored([], count, dtype, "plain", 8 * dtype.itemsize, None, names, size)
            stored.windowed = check_tiled(path, (area.h, area.w), count * dtype.itemsize)
            planes, steps = [plane | {"C": k} for k in range(len(types))], [1]
            while stored.windowed and max(area.h, area.w) >= steps[-1] * _STEP * _SMALLEST_LEVEL:
                steps.append(steps[-1] * _STEP)
            for step in steps:
                shape = max(area.h // step, 1), max(area.w // step, 1)
                level = Level(shape, partial(_read, file, scene, area, planes, step))
                stored.levels.append(around_damage(stored, level, _TILE))
            stored.uncompressed = True
            found.append(stored)
    return found
