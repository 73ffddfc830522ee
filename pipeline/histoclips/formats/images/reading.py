"""The one path from an image file to pixels."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from histoclips.cohort.paths import FOREIGN_FORMATS, SLIDE_SUFFIXES
from histoclips.crashes import blamed_for_a_crash
from histoclips.errors import InputError, raise_if_machine_fault
from histoclips.formats.images.conversion import ColourStep, Reading, chosen_channel
from histoclips.formats.images.plain import plain_picture
from histoclips.formats.images.raw_picture import Stored, too_large
from histoclips.formats.images.tiff import TiffReader, is_tiff
from histoclips.formats.images.vendor import is_vendor_slide, open_slide, vendor_picture
from histoclips.formats.pixels import full_scale
from histoclips.formats.rasters import Box, Level, Raster, tiles
from histoclips.formats.scenes import Scene

_PROBE_SIDE, _PROBES = 256, 64

logging.getLogger("tifffile").setLevel(logging.CRITICAL)


@contextmanager
def decoding(path: Path, kind: str = "image") -> Iterator[None]:
    """Decoders raise all kinds of errors on a damaged file; the user needs only one kind."""
    try:
        with warnings.catch_warnings(action="ignore"), blamed_for_a_crash(path):
            yield
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise too_large(path, "more") from None
    except Exception as error:
        raise_if_machine_fault(error, path)
        cause = str(error)
        if isinstance(error, Image.UnidentifiedImageError):
            cause = "unknown format"
        elif isinstance(error, LookupError) or not cause.strip("0123456789 "):
            cause = "it is damaged or cut short"
        raise InputError(
            f"{path}: not a readable {kind} ({cause}). Copy or export the file again."
        ) from None


def _stored_pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    suffix = path.suffix.lower()
    if suffix in SLIDE_SUFFIXES and is_vendor_slide(path):
        return [vendor_picture(path, files.enter_context(open_slide(path)))]
    if suffix in FOREIGN_FORMATS:
        raise InputError(
            f"{path}: this {FOREIGN_FORMATS[suffix]} file cannot be read directly. Convert it to "
            "OME-TIFF, with QuPath's 'Export images' or Bio-Formats' bfconvert."
        )
    if not is_tiff(path):
        return [plain_picture(path)]
    tiff = files.enter_context(tifffile.TiffFile(path))
    if tiff.pages and tiff.pages.first.is_tiled and is_vendor_slide(path):
        return [vendor_picture(path, files.enter_context(open_slide(path)))]
    return TiffReader(path, tiff, reading.crops, reading.channel is not None).pictures()


@contextmanager
def open_stored(path: Path, reading: Reading) -> Iterator[list[Stored]]:
    """The pictures of a file, from its headers. Read their levels inside `decoding`."""
    with ExitStack() as files:
        with decoding(path):
            pictures = _stored_pictures(path, reading, files)
        yield pictures


def _probe(stored: Stored) -> np.ndarray:
    if not stored.windowed:
        return stored.levels[0].read(Box(0, 0, *stored.shape))
    smallest = stored.levels[-1]
    boxes = tiles(smallest.shape, _PROBE_SIDE)
    pieces = [smallest.read(box) for box in boxes[:: len(boxes) // _PROBES + 1]]
    return np.concatenate([piece.reshape(-1, 1, piece.shape[2]) for piece in pieces])


def _scene(path: Path, stored: Stored, reading: Reading, page: int, pages: int) -> Scene:
    channel = chosen_channel(path, stored, reading.channel)

    @cache
    def colour_step() -> ColourStep:
        return ColourStep.of(path, stored, channel, _probe(stored), reading)

    def read(level: Level, box: Box) -> np.ndarray:
        with decoding(path):
            return colour_step()(level.read(box))

    levels = [Level(level.shape, partial(read, level)) for level in stored.levels]
    described = stored.microns_per_pixel, stored.origin, stored.notices, stored.gaps
    stains = stored.channel_names is not None
    return Scene(levels, *described, page, pages, stains, stored.objective)


@contextmanager
def open_rasters(path: Path, reading: Reading | None = None) -> Iterator[list[Raster]]:
    """The fields, scenes or crops in a file. Opening reads only the headers."""
    reading = reading or Reading()
    with open_stored(path, reading) as pictures:
        yield [_scene(path, each, reading, k, len(pictures)) for k, each in enumerate(pictures)]


def stored_white_level(path: Path, reading: Reading) -> float | None:
    """What full brightness would be in a fluorescence file whose type does not settle it."""
    with open_stored(path, reading) as (stored, *_), decoding(path):
        if stored.dtype.kind in "bu" and stored.dtype.itemsize <= 2:
            return None
        return float(full_scale(_probe(stored), fluorescent=True))


def count_crops(path: Path) -> int:
    with open_stored(path, Reading(crops=True)) as pictures:
        return len(pictures)
