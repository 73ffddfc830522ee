"""A window of a tiled TIFF page, from its tiles. JPEG tiles can also be decoded smaller."""

import os
from contextlib import suppress
from functools import lru_cache, partial

import numpy as np
import simplejpeg
import tifffile
from PIL import Image
from tifffile import COMPRESSION, PHOTOMETRIC

from histoclips.formats.images.damage import around_damage, within
from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.rasters import Box, Level

_CACHE_BYTES = 64_000_000  # of decoded tiles, since neighbouring windows overlap
_JPEG_STEPS = (2, 4, 8)  # by which the decoder shrinks a tile, averaging its pixels
# Adobe's marker for "no colour transform". Scanners leave it out, and say so in a TIFF tag.
_AS_RGB = b"\xff\xee\x00\x0eAdobe\x00\x64\x00\x00\x00\x00\x00"
_JPEG_COLOURS = {PHOTOMETRIC.YCBCR: (b"", "YCbCr"), PHOTOMETRIC.RGB: (_AS_RGB, "RGB")}


def holds_whole_pixels(page: tifffile.TiffPage) -> bool:
    """Whether it is tiled, with all the channels of a pixel in one tile."""
    return page.is_tiled and page.axes in ("YX", "YXS")


def glass_value(page: tifffile.TiffPage) -> int:
    """What a tile holds that a scanner left out."""
    return 255 if page.samplesperpixel >= 3 and page.dtype == np.uint8 else 0


def _is_colour_jpeg(page: tifffile.TiffPage) -> bool:
    coding = page.compression, page.samplesperpixel, page.bitspersample
    return coding == (COMPRESSION.JPEG, 3, 8) and page.photometric in _JPEG_COLOURS


class TiledPage:
    """The page, `step` times smaller. Its decoder must raise on damage: see `tiff_damage`."""

    def __init__(self, page: tifffile.TiffPage, step: int = 1) -> None:
        self._page = page
        self.shape = page.imagelength // step, page.imagewidth // step  # no padding is averaged in
        self.tile = page.tilelength // step, page.tilewidth // step
        size = self.tile[0] * self.tile[1] * page.samplesperpixel * page.dtype.itemsize
        # Not a bound method: a cycle would keep the tiles of a closed file in memory.
        self._decoded = lru_cache(_CACHE_BYTES // size)(partial(_tile, page, step))

    def read(self, box: Box) -> np.ndarray:
        (down, across), page = self.tile, self._page
        values = np.empty((*box.shape, page.samplesperpixel), page.dtype)
        in_a_row = -(-page.imagewidth // page.tilewidth)
        for row in range(box.top // down, -(-box.bottom // down)):
            for column in range(box.left // across, -(-box.right // across)):
                tile = Box(row * down, column * across, (row + 1) * down, (column + 1) * across)
                if (place := within(tile, box)) and (part := within(box, tile)):
                    decoded = self._decoded(row * in_a_row + column)
                    values[place.slices] = (
                        glass_value(page) if decoded is None else decoded[part.slices]
                    )
        return values


def _jpeg_tile(page: tifffile.TiffPage, content: bytes, step: int) -> np.ndarray:
    """In one pass, which raises on the least doubt about the data."""
    marker, colours = _JPEG_COLOURS[page.photometric]
    content = content[:2] + marker + (page.jpegtables or b"")[2:-2] + content[2:]
    if simplejpeg.decode_jpeg_header(content)[:3] != (page.tilelength, page.tilewidth, colours):
        raise ValueError("the tile is not as its page says")
    height, width = page.tilelength // step, page.tilewidth // step
    return simplejpeg.decode_jpeg(content, min_height=height, min_width=width)


def _tile(page: tifffile.TiffPage, step: int, index: int) -> np.ndarray | None:
    start, size = page.dataoffsets[index], page.databytecounts[index]
    if not (start and size):
        return None
    file = page.parent.filehandle
    content = os.pread(file.fileno(), max(min(size, file.size - start), 0), start)
    if _is_colour_jpeg(page):
        with suppress(ValueError):  # tifffile's decoder tells damage from a harmless oddity
            return _jpeg_tile(page, content, step)
    values = page.decode(content, index, jpegtables=page.jpegtables)[0][0]
    return values if step == 1 else np.asarray(Image.fromarray(values).reduce(step))


def add_drafts(stored: Stored, page: tifffile.TiffPage) -> None:
    """The sizes between a slide's two largest levels that the decoder gives for less work."""
    if not (stored.windowed and holds_whole_pixels(page) and _is_colour_jpeg(page)):
        return
    next_width = stored.levels[1].shape[1] if stored.levels[1:] else 0
    for step in _JPEG_STEPS:
        whole_pixels = not (page.tilelength % step or page.tilewidth % step)
        if whole_pixels and (smaller := TiledPage(page, step)).shape[1] > next_width + 2:
            level = Level(smaller.shape, smaller.read)
            stored.drafts.append(around_damage(stored, level, smaller.tile))
