"""The one path from an image file to pixels."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from importlib import import_module
from pathlib import Path

import numpy as np
from PIL import Image

from histoclips.cohort.image_formats import format_of
from histoclips.crashes import blamed_for_a_crash
from histoclips.errors import InputError, raise_if_machine_fault
from histoclips.formats.images import damage
from histoclips.formats.images.conversion import ColourStep, Reading, chosen_channel
from histoclips.formats.images.raw_picture import Stored, too_large
from histoclips.formats.images.tiff import is_tiff
from histoclips.formats.images.vendor import is_vendor_slide
from histoclips.formats.pixels import full_scale, is_fluorescent, thinned
from histoclips.formats.rasters import Box, Gap, Level, Raster, tiles
from histoclips.formats.scenes import Scene

_PROBE_SIDE, _PROBES = 256, 64
_NEARLY_SQUARE = 0.02  # scanners calibrate each axis by itself
_JPEG_2000 = (b"\0\0\0\x0cjP", b"\xff\x4f\xff\x51")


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


def _reader(path: Path) -> str:
    """Everyday pictures are often misnamed, and so are known by their content."""
    kind = format_of(path)
    if kind.reader is None:
        raise InputError(
            f"{path}: this {kind.name} file cannot be read directly. Convert it to OME-TIFF, with "
            "QuPath's 'Export images' or Bio-Formats' bfconvert."
        )
    if kind.reader == "vendor" and is_vendor_slide(path):
        return kind.reader
    if kind.reader not in ("plain", "jpeg2000", "tiff", "vendor"):
        return kind.reader
    with path.open("rb") as stream:
        head = stream.read(8)
    return "tiff" if is_tiff(head) else "jpeg2000" if head.startswith(_JPEG_2000) else "plain"


@contextmanager
def open_stored(path: Path, reading: Reading) -> Iterator[list[Stored]]:
    """The pictures of a file, from its headers. Read their levels inside `decoding`."""
    with ExitStack() as files:
        with decoding(path):
            reader = import_module(f"{__package__}.{_reader(path)}")
            pictures = reader.pictures(path, reading, files)
        yield pictures


def _probe(stored: Stored) -> np.ndarray:
    if not stored.windowed:
        return stored.levels[0].read(Box(0, 0, *stored.shape))
    smallest = stored.levels[-1]
    boxes = tiles(smallest.shape, _PROBE_SIDE)
    pieces = [smallest.read(box) for box in boxes[:: len(boxes) // _PROBES + 1]]
    return np.concatenate([piece.reshape(-1, 1, piece.shape[2]) for piece in pieces])


def _unwritten(stored: Stored, values: np.ndarray, channel: int | None) -> list[Gap]:
    """A marker's channel may be blank. The nuclear one may not, nor a colour of a bright field."""
    used = values[..., :3] if channel is None else values[..., channel : channel + 1]
    blank = [not plane.any() for plane in np.moveaxis(used, 2, 0)]
    lost = any(blank) and (all(blank) or _is_bright(thinned(used)))
    boxes = [Box(0, 0, *stored.shape)] if lost else damage.zero_bands(values)
    return [Gap(box, damage.ZEROS) for box in boxes]


def _is_bright(values: np.ndarray) -> bool:
    return bool(np.median(values.max(axis=2)) > values.max() / 2)


def _with_glass(pixels: np.ndarray, parts: list[Box], reading: Reading) -> np.ndarray:
    lost = np.zeros(pixels.shape[:2], bool)
    for part in parts:
        lost[part.slices] = True
    dark = reading.crops or reading.fluorescent
    if dark is None:
        dark = not lost.all() and is_fluorescent(pixels[~lost][None])
    pixels = pixels.copy()
    pixels[lost] = 0 if dark else np.iinfo(pixels.dtype).max
    return pixels


def _scene(path: Path, stored: Stored, reading: Reading, page: int, areas: list[Box]) -> Scene:
    channel, pages = chosen_channel(path, stored, reading.channel), len(areas)

    @cache
    def colour_step() -> ColourStep:
        probe = _probe(stored)
        # A crop lies on zeros, and may be blank. A stack that ends in one was not copied whole.
        telling = not reading.crops or (0 < page == pages - 1 and not probe.any())
        if stored.uncompressed and telling and not (stored.windowed or stored.gaps):
            stored.gaps += _unwritten(stored, probe, channel if stored.channels > 1 else None)
        return ColourStep.of(path, stored, channel, probe, reading)

    def read(level: Level, box: Box) -> np.ndarray:
        with decoding(path):
            pixels = colour_step()(level.read(box))
        gaps = (damage.scaled(gap.box, stored.shape, level.shape) for gap in stored.gaps)
        parts = [part for gap in gaps if (part := damage.within(gap, box))]
        return _with_glass(pixels, parts, reading) if parts else pixels

    levels, drafts = (
        [Level(level.shape, partial(read, level)) for level in own]
        for own in (stored.levels, stored.drafts)
    )
    described = stored.microns_per_pixel, stored.origin, stored.notices, stored.gaps
    stains = stored.channel_names is not None
    scene = Scene(levels, *described, page, pages, stains, stored.objective, drafts=drafts)
    scene.scenes = [] if stored.is_page else areas
    if not reading.square_pixels or abs(stored.aspect - 1) <= _NEARLY_SQUARE:
        return scene
    scene.notices.append(
        f"Pixels that are {stored.aspect:.3g} times as high as wide were made square."
    )
    return scene.squared(stored.aspect)


@contextmanager
def open_rasters(path: Path, reading: Reading | None = None) -> Iterator[list[Raster]]:
    """The fields, scenes or crops in a file. Opening reads no pixels, except a stack's."""
    reading = reading or Reading()
    with open_stored(path, reading) as pictures:
        areas = [Box(0, 0, *each.shape).moved(*each.origin[::-1]) for each in pictures]
        yield [_scene(path, each, reading, k, areas) for k, each in enumerate(pictures)]


def stored_white_level(path: Path, reading: Reading) -> float | None:
    """What full brightness would be in a fluorescence file whose type does not settle it."""
    with open_stored(path, reading) as (stored, *_), decoding(path):
        if stored.dtype.kind in "bu" and stored.dtype.itemsize <= 2:
            return None
        return float(full_scale(_probe(stored), fluorescent=True))


def count_crops(path: Path) -> int:
    with open_stored(path, Reading(crops=True)) as pictures:
        return len(pictures)
