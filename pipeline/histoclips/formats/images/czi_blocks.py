"""A CZI's blocks of pixels, from its directory, and those that an unfinished copy left at zero."""

import os
import struct
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np

from histoclips.formats.images import damage
from histoclips.formats.rasters import Box, Gap

_DIRECTORY_POINTER = 84
_SEGMENT_HEAD, _DIRECTORY_HEAD, _LEAST_BLOCK_HEAD = 32, 128, 256
_ENTRY = struct.Struct("<2xiq4xi6xi")  # its pixel type, position, compression and dimensions
_DIMENSION = struct.Struct("<4sii4xi")  # its name, start, size, and size as stored
_SIZES = struct.Struct("<i4xq")  # of a block's metadata and of its pixels
_PIXEL_TYPES = {0: ("u1", 1), 1: ("<u2", 1), 3: ("u1", 3), 4: ("<u2", 3)}
_BYTE_COLOUR, _COLOUR = 3, (3, 4)


@dataclass(frozen=True)
class Block:
    place: dict[str, int]  # along the axes other than X and Y
    box: Box
    stored_shape: tuple[int, int]
    pixel_type: int
    compressed: bool
    position: int
    head: int  # bytes, before its metadata

    @property
    def is_byte_colour(self) -> bool:
        return self.pixel_type == _BYTE_COLOUR


def read_blocks(file: BinaryIO) -> list[Block]:
    file.seek(_DIRECTORY_POINTER)
    file.seek(int.from_bytes(file.read(8), "little") + _SEGMENT_HEAD)
    blocks = []
    for _ in range(int.from_bytes(file.read(_DIRECTORY_HEAD)[:4], "little")):
        kind, position, compression, count = _ENTRY.unpack(file.read(_ENTRY.size))
        stated = (_DIMENSION.unpack(file.read(_DIMENSION.size)) for _ in range(count))
        axes = {name.rstrip(b"\0").decode(): extent for name, *extent in stated}
        (top, height, rows), (left, width, columns) = axes.pop("Y"), axes.pop("X")
        head = max(_SIZES.size + _ENTRY.size + count * _DIMENSION.size, _LEAST_BLOCK_HEAD)
        place = {axis: start for axis, (start, *_) in axes.items()}
        box, shape = Box(top, left, top + height, left + width), (rows or height, columns or width)
        blocks.append(Block(place, box, shape, kind, compression != 0, position, head))
    return blocks


def _pixels_at(file: BinaryIO, block: Block) -> tuple[int, int]:
    """Their start and their length in the file."""
    start = block.position + _SEGMENT_HEAD
    metadata, size = _SIZES.unpack(os.pread(file.fileno(), _SIZES.size, start))
    return start + block.head + metadata, size


def _shows_zeros(file: BinaryIO, block: Block) -> bool:
    start, size = _pixels_at(file, block)
    places = (0, size // 2, max(size - damage.GLIMPSE, 0))
    return not all(any(os.pread(file.fileno(), damage.GLIMPSE, start + at)) for at in places)


def _raw_values(file: BinaryIO, block: Block) -> np.ndarray:
    (dtype, samples), start = _PIXEL_TYPES[block.pixel_type], _pixels_at(file, block)[0]
    values = np.zeros((*block.stored_shape, samples), dtype)
    os.preadv(file.fileno(), [values.data.cast("B")], start)
    return values


def unwritten(file: BinaryIO, blocks: list[Block]) -> list[Gap]:
    """Among the full-size blocks of one picture, counted from its corner.

    A block of nothing but zeros is lost unless black is usual there: in fill, or a blank stain.
    """
    lost, blank, usual = [], [], set()
    suspects = [block for block in blocks if _shows_zeros(file, block)]
    for block in suspects:
        if block.compressed or not _pixels_at(file, block)[1]:
            lost += [block.box] * _holds_a_run(file, block)
        elif block.pixel_type not in _PIXEL_TYPES:
            continue
        elif not (values := _raw_values(file, block)).any():
            blank.append(block)
        elif bands := damage.zero_bands(values):
            lost += [band.moved(*block.box[:2]) for band in bands]
        else:
            usual.add(block.place.get("C"))
    positions = {block.position for block in suspects}
    lit = (b for b in blocks if b.position not in positions or b.pixel_type in _COLOUR)
    clean = {block.place.get("C") for block in lit}
    lost += [block.box for block in blank if block.place.get("C") in clean - usual]
    top, left = (min(block.box[axis] for block in blocks) for axis in (0, 1))
    return [Gap(box.moved(-top, -left), damage.ZEROS) for box in dict.fromkeys(lost)]


def _holds_a_run(file: BinaryIO, block: Block) -> bool:
    start, size = _pixels_at(file, block)
    return not size or damage.has_coded_zeros(os.pread(file.fileno(), min(size, 1 << 28), start))
