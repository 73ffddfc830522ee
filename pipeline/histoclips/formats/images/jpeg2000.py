"""JPEG 2000, as a .jp2 file or a bare codestream."""

import mmap
import struct
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np

from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import refuse_zeros
from histoclips.formats.images.raw_picture import Stored, refuse_large
from histoclips.formats.rasters import Level

_CODESTREAM, _FIRST_DATA, _END = b"\xff\x4f\xff\x51", b"\xff\x93", b"\xff\xd9"
# The size marker: the grid, the picture's corner on it, the channels, and the first one's depth.
_SIZES = struct.Struct(">8x4I16xHB")
_DECODED_BYTES = 4  # OpenJPEG holds every value as a 32-bit number


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    """The codestream's sizes are what the decoder allocates, whatever the box around it says."""
    content = files.enter_context(
        mmap.mmap(files.enter_context(path.open("rb")).fileno(), 0, access=mmap.ACCESS_READ)
    )
    if (start := content.find(_CODESTREAM)) < 0:
        raise ValueError("it holds no JPEG 2000 picture")
    right, bottom, left, top, channels, depth = _SIZES.unpack_from(content, start)
    shape, bits = (bottom - top, right - left), (depth & 0x7F) + 1
    refuse_large(path, *shape, shape[0] * shape[1] * channels * _DECODED_BYTES)

    @cache
    def values() -> np.ndarray:
        import imagecodecs

        first, end = content.find(_FIRST_DATA, start), content.rfind(_END)
        refuse_zeros(content[first : end if end > first else None])
        return np.atleast_3d(imagecodecs.jpeg2k_decode(content[:]))

    level = Level(shape, lambda box: values()[box.slices])
    dtype = np.dtype(np.uint8 if bits <= 8 else np.uint16)
    return [Stored([level], channels, dtype, bits=bits)]
