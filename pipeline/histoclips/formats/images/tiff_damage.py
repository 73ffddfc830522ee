"""What a TIFF has lost: pages and tiles beyond its end, and those that were never written."""

import struct
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION

from histoclips.arrays import evenly
from histoclips.formats.images import damage
from histoclips.formats.rasters import Gap

_GLIMPSED_TILES = 256  # and all of them, if one of these ends in zeros
# Their decoders take zeros for data, and their encoders never write many.
_UNCHECKED = {COMPRESSION.LZW, COMPRESSION.PACKBITS, COMPRESSION.JPEG2000, 33003, 33005}


def has_lost_pages(tiff: tifffile.TiffFile) -> bool:
    """tifffile stops without a word where the next page's header is cut off or zeroed."""
    if not tiff.pages[-1].dataoffsets:
        return True
    layout, place = tiff.tiff, tiff.pages.next_page_offset
    if place is None:
        return False
    tiff.filehandle.seek(place)
    pointer = tiff.filehandle.read(layout.offsetsize)
    return len(pointer) < layout.offsetsize or struct.unpack(layout.offsetformat, pointer)[0] != 0


def check_while_decoding(page: tifffile.TiffPage) -> None:
    """Makes its decoder, which all pages like it share, raise on what it would paint over."""
    decode = page.decode

    def checked(data: bytes | None, index: int, **options: Any) -> Any:
        if data and page.compression == COMPRESSION.JPEG and not page.jpegheader:
            tables = options.get("jpegtables")
            damage.refuse_damaged_jpeg(tables[:-2] + data[2:] if tables else bytes(data))
        elif data and page.compression in _UNCHECKED:
            damage.refuse_zeros(bytes(data))
        return decode(data, index, **options)

    page.decode = checked


def tile_shape(page: tifffile.TiffPage) -> tuple[int, int]:
    if page.is_tiled:
        return page.tilelength, page.tilewidth
    return min(page.rowsperstrip, page.imagelength), page.imagewidth


class _Tiles:
    """The tiles or strips of one page, in the order of its header."""

    def __init__(self, page: tifffile.TiffPage | tifffile.TiffFrame) -> None:
        self.key, self.file = page.keyframe, page.parent.filehandle
        self.starts = np.array(page.dataoffsets, np.int64)
        self.sizes = np.array(page.databytecounts, np.int64)
        self.shape, self.tile = (self.key.imagelength, self.key.imagewidth), tile_shape(self.key)
        self.grid = -(-self.shape[0] // self.tile[0]), -(-self.shape[1] // self.tile[1])
        self.cut = self.starts + self.sizes > self.file.size
        self.held = np.flatnonzero((self.starts > 0) & (self.sizes > 0) & ~self.cut)

    def _bytes(self, index: int, last: int | None = None) -> bytes:
        count = min(last or self.sizes[index], self.sizes[index])
        self.file.seek(int(self.starts[index] + self.sizes[index] - count))
        return self.file.read(int(count))

    def _pixels(self, index: int) -> np.ndarray:
        """Of an uncompressed tile, without its padding."""
        row, column = divmod(index % (self.grid[0] * self.grid[1]), self.grid[1])
        values = self.key.decode(self._bytes(index), index)[0][0]
        return values[: self.shape[0] - row * self.tile[0], : self.shape[1] - column * self.tile[1]]

    def _end_in_zeros(self, indices: np.ndarray) -> list[int]:
        return [k for k in indices.tolist() if not any(self._bytes(k, damage.GLIMPSE))]

    def _unwritten_raw(self, suspects: list[int], stain: bool) -> list[int]:
        """Black tiles are an unscanned area if the tiles before and after them are partly black."""
        blank, torn = np.zeros(len(self.starts), bool), []
        for index in suspects:
            blank[index] = not (pixels := self._pixels(index)).any()
            torn += [index] * bool(damage.zero_bands(pixels, straight_too=False))
        lost = torn[:]
        for first, stop in damage.runs_of(blank):
            beside = [k for k in (first - 1, stop) if k in self.held]
            filled = any(damage.has_black_fill(self._pixels(k).max(axis=2) != 0) for k in beside)
            unstained = stain and not beside
            if first - 1 in torn or not (filled or unstained):
                lost += range(first, stop)
        return lost

    def unwritten(self, stain: bool) -> np.ndarray:
        # A scanner leaves out a tile of empty glass, and gives it neither a place nor a size.
        lost = (self.starts == 0) & ((self.sizes > 0) | (not self.key.is_tiled))
        raw = self.key.compression == COMPRESSION.NONE
        sample = np.union1d(self.held[evenly(len(self.held), _GLIMPSED_TILES)], self.held[-1:])
        if (self.key.is_tiled or not raw) and self._end_in_zeros(sample):
            suspects = self._end_in_zeros(self.held)
            if raw:
                lost[self._unwritten_raw(suspects, stain)] = True
            else:
                lost[[k for k in suspects if not any(self._bytes(k))]] = True
        return lost


def gaps_in(page: tifffile.TiffPage | tifffile.TiffFrame, *, stain: bool = False) -> list[Gap]:
    """From the header and a glimpse of some tiles. `stain` if it is one of several channels."""
    tiles = _Tiles(page)
    if not len(tiles.held) and not tiles.cut.any():
        raise ValueError(damage.ZEROS)
    if len(tiles.starts) % (tiles.grid[0] * tiles.grid[1]):
        raise ValueError("its header does not match its tiles")
    lost = {damage.CUT: tiles.cut, damage.ZEROS: tiles.unwritten(stain)}
    return [
        Gap(box, cause)
        for cause, marked in lost.items()
        for box in damage.boxes_of(marked.reshape(-1, *tiles.grid).any(0), tiles.tile, tiles.shape)
    ]
