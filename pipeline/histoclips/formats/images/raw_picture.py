"""A picture as its file stores it, and the limits that every file is held to."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import numpy as np

from histoclips.errors import InputError
from histoclips.formats.rasters import Gap, Level

MAX_PIXELS = 80_000_000
MAX_BYTES = 500_000_000
MAX_SLIDE_SIDE = 500_000
WHOLE_PIXELS = 16_000_000  # a tiled image above this is decoded a window at a time
_WINDOW_PIXELS = 2048**2

ColourModel = Literal["plain", "inverted", "palette", "ycbcr", "cmyk", "lab"]


@dataclass
class Stored:
    """Its levels give (height, width, channels) in the file's own values."""

    levels: list[Level]
    channels: int
    dtype: np.dtype
    model: ColourModel = "plain"
    bits: int = 8
    palette: np.ndarray | None = None
    # One for each channel, where the file calls them channels and not the samples of a colour.
    channel_names: list[str] | None = None
    microns_per_pixel: float | None = None
    origin: tuple[int, int] = (0, 0)
    windowed: bool = False  # too large to decode whole
    notices: list[str] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)  # its raster shares this list
    objective: float | None = None  # the magnification, where the scanner states it
    uncompressed: bool = False  # so that zeros in the file would pass for black pixels
    drafts: list[Level] = field(default_factory=list)  # reduced by the decoder, and not stored
    aspect: float = 1  # a pixel's height over its width
    is_page: bool = False  # of a plain stack, and so no scene with coordinates of its own

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels[0].shape


def too_large(path: Path, claim: str) -> InputError:
    return InputError(
        f"{path}: too large. The limit for an untiled image is {MAX_PIXELS:,} pixels and "
        f"{MAX_BYTES:,} bytes, and its header claims {claim}. If the size is real, save it as a "
        "tiled TIFF."
    )


def refuse_large(path: Path, height: int, width: int, size: int) -> None:
    if height * width > MAX_PIXELS or size > MAX_BYTES:
        raise too_large(path, f"{width:,} x {height:,} pixels in {size:,} bytes")


def refuse_large_slide(path: Path, height: int, width: int) -> None:
    if max(height, width) > MAX_SLIDE_SIDE:
        raise InputError(
            f"{path}: too large. Its header claims {width:,} x {height:,} pixels, and the "
            f"limit for a slide is {MAX_SLIDE_SIDE:,} a side. Export a part of it."
        )


def check_tiled(path: Path, shape: tuple[int, int], pixel_bytes: int) -> bool:
    """Holds a picture that can be read in parts to the limits. Returns whether it must be."""
    refuse_large_slide(path, *shape)
    refuse_large(path, 1, 1, min(shape[0] * shape[1], _WINDOW_PIXELS) * pixel_bytes)
    return shape[0] * shape[1] > WHOLE_PIXELS or shape[0] * shape[1] * pixel_bytes > MAX_BYTES
