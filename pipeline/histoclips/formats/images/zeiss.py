"""Zeiss CZI. Each scene is a picture, counted from its own corner, as in QuPath.

OpenSlide reads 8-bit colour, and Zeiss's own library the rest. A label is an attachment, which is
never opened.
"""

from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from defusedxml.ElementTree import fromstring

from histoclips.formats.extras import optional
from histoclips.formats.images import vendor
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.czi_blocks import Block, read_blocks, unwritten
from histoclips.formats.images.damage import around_damage
from histoclips.formats.images.pixel_size import aspect_of, in_microns
from histoclips.formats.images.planes import in_focus, planes_of, refuse_series_in_time
from histoclips.formats.images.raw_picture import Stored, check_tiled, refuse_large
from histoclips.formats.rasters import Box, Level

_TYPES = {"Gray8": "u1", "Gray16": "u2", "Bgr24": "u1", "Bgr48": "u2"}  # the rest are float
_STEP, _SMALLEST_LEVEL = 4, 1024  # of the reduced levels that the library is asked for
_TILE = (256, 256)  # how finely a damaged block is told from its neighbours
_LARGEST_PIXEL_BYTES = 6


def needs_no_extra(path: Path) -> bool:
    """Of deeper colour OpenSlide keeps the high byte, which leaves a 12-bit camera 16 levels."""
    if not vendor.opens(path):
        return False
    with path.open("rb") as stream:
        return all(block.is_byte_colour for block in read_blocks(stream))


def _read(
    file: Any, scene: int | None, area: Any, planes: list[dict[str, int]], step: int, box: Box
) -> np.ndarray:
    height, width = box.shape
    region = (area.x + box.left * step, area.y + box.top * step, width * step, height * step)
    # What was not scanned is empty glass. White is not known for a camera of more than 8 bits.
    ground = (float(file.get_channel_pixel_type(planes[0]["C"]) == "Bgr24"),) * 3
    read = partial(file.read, region, scene=scene, zoom=1 / step, background_pixel=ground)
    return np.dstack([read(plane=plane)[..., ::-1] for plane in planes])


def _checked_blocks(path: Path, stream: BinaryIO) -> list[Block]:
    blocks = read_blocks(stream)
    for height, width in {block.stored_shape for block in blocks}:
        refuse_large(path, height, width, height * width * _LARGEST_PIXEL_BYTES)
    return blocks


def _own_blocks(blocks: list[Block], place: dict[str, int]) -> list[Block]:
    """Those of one picture, at its full size."""
    full = (block for block in blocks if block.stored_shape == block.box.shape)
    return [b for b in full if all(b.place.get(axis, k) == k for axis, k in place.items())]


def _channel_names(described: Any, count: int) -> list[str]:
    channels = described.findall(".//Information/Image/Dimensions/Channels/Channel")
    stated = ([each.get("Name"), each.findtext("Fluor")] for each in channels)
    labels = [" ".join(dict.fromkeys(filter(None, both))) for both in stated]
    return labels if len(labels) == count else [""] * count


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    stream = files.enter_context(path.open("rb"))
    if needs_no_extra(path):
        blocks, scenes = _checked_blocks(path, stream), vendor.regions(path, files)
        for number, stored in enumerate(scenes):
            stored.gaps += unwritten(stream, _own_blocks(blocks, {"S": number}))
        return scenes
    file = files.enter_context(optional("pylibCZIrw.czi", path).open_czi(str(path)))
    blocks = _checked_blocks(path, stream)
    sizes = {axis: stop - start for axis, (start, stop) in file.total_bounding_box.items()}
    refuse_series_in_time(path, sizes, reading.crops)
    types = list(file.pixel_types.values())
    count = sum(3 if kind.startswith("Bgr") else 1 for kind in types)
    dtype = np.result_type(*(_TYPES.get(kind, "f4") for kind in types))
    described = fromstring(file.raw_metadata or "<none/>")
    size, height_of_pixel = (
        in_microns(described.findtext(f".//Scaling/Items/Distance[@Id='{axis}']/Value"), "m")
        for axis in "XY"
    )
    names = None if len(types) == 1 else _channel_names(described, count)
    areas = file.scenes_bounding_rectangle_no_pyramid or {None: file.total_bounding_rectangle}
    left, top = min(area.x for area in areas.values()), min(area.y for area in areas.values())

    def picture(scene: int | None, area: Any, plane: dict[str, int]) -> Stored:
        stored = Stored([], count, dtype, "plain", 8 * dtype.itemsize, None, names, size)
        stored.windowed = check_tiled(path, (area.h, area.w), count * dtype.itemsize)
        stored.origin, stored.aspect = (
            (area.x - left, area.y - top),
            aspect_of(size, height_of_pixel),
        )
        stored.uncompressed = True
        planes, steps = [plane | {"C": k} for k in range(len(types))], [1]
        while stored.windowed and max(area.h, area.w) >= steps[-1] * _STEP * _SMALLEST_LEVEL:
            steps.append(steps[-1] * _STEP)
        for step in steps:
            shape = max(area.h // step, 1), max(area.w // step, 1)
            level = Level(shape, partial(_read, file, scene, area, planes, step))
            stored.levels.append(around_damage(stored, level, _TILE))
        own = _own_blocks(blocks, plane if scene is None else plane | {"S": scene})
        stored.gaps += unwritten(stream, own) if own and not reading.crops else []
        return stored

    places, found = planes_of(path, sizes), []
    for scene, area in areas.items():
        own = [picture(scene, area, place) for place in places]
        found += in_focus(path, own, places, reading.crops)
    return found
