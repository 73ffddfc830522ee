"""Ordinary image files, read whole into memory."""

import logging
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from histoclips.crashes import blamed_for_a_crash
from histoclips.errors import InputError
from histoclips.imaging.pixel_size import tiff_pixel_size
from histoclips.imaging.pixels import standard_pixels

MAX_PIXELS = 80_000_000
MAX_BYTES = 500_000_000
_PHOTOMETRIC = tifffile.PHOTOMETRIC

logging.getLogger("tifffile").setLevel(logging.CRITICAL)


@contextmanager
def decoding(path: Path) -> Iterator[None]:
    """Decoders raise all kinds of errors on a damaged file; the user needs only one kind."""
    try:
        with warnings.catch_warnings(action="ignore"), blamed_for_a_crash(path):
            yield
    except (InputError, MemoryError):
        raise
    except Image.DecompressionBombError:
        raise _too_large(path, "more") from None
    except Exception as error:
        unknown = isinstance(error, Image.UnidentifiedImageError)
        cause = "unknown format" if unknown else str(error) or type(error).__name__
        raise InputError(
            f"{path}: not a readable image ({cause}). Copy or export the file again."
        ) from None


def _too_large(path: Path, claim: str) -> InputError:
    return InputError(
        f"{path}: too large. The limit for an untiled image is {MAX_PIXELS:,} pixels and "
        f"{MAX_BYTES:,} bytes, and its header claims {claim}. If the size is real, save it as a "
        "tiled TIFF."
    )


def _refuse_large(path: Path, height: int, width: int, size: int) -> None:
    if height * width > MAX_PIXELS or size > MAX_BYTES:
        raise _too_large(path, f"{width:,} x {height:,} pixels in {size:,} bytes")


def is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def image_shape(path: Path) -> tuple[int, int, int]:
    """(planes, height, width) from the header alone, held to the limit unless the file is tiled."""
    with decoding(path):
        if not is_tiff(path):
            with Image.open(path) as image:
                _refuse_large(path, image.height, image.width, 4 * image.height * image.width)
                return 1, image.height, image.width
        with tifffile.TiffFile(path) as tiff:
            page = tiff.pages.first
            if not page.is_tiled:
                _refuse_large(path, page.imagelength, page.imagewidth, page.nbytes)
            planes = sum(
                math.prod(n for axis, n in zip(s.axes, s.shape, strict=True) if axis not in "YXSC")
                for s in tiff.series
            )
            return planes, page.imagelength, page.imagewidth


def pick_channels(path: Path, count: int, channel: int | None, *, samples: bool) -> list[int]:
    """The channels to use. `samples` says that the file itself calls them grey or RGB(A)."""
    if channel is not None and count > 1:
        if channel > count:
            raise InputError(f"{path}: has {count} channels. Lower segmentation.channel.")
        return [channel - 1]
    if count in (1, 3) or (samples and count <= 4):
        return list(range(count))
    raise InputError(
        f"{path}: has {count} channels. Set segmentation.channel to the number of the nuclear "
        "stain's channel, counting from 1."
    )


def _series_planes(path: Path, series: tifffile.TiffPageSeries) -> np.ndarray:
    """Values as stored, shaped (planes, height, width, channels)."""
    page = series.keyframe
    _refuse_large(path, page.imagelength, page.imagewidth, series.nbytes)
    ends = (start + n for start, n in zip(page.dataoffsets, page.databytecounts, strict=True))
    if max(ends) > path.stat().st_size:
        raise ValueError("the file is cut short")
    values, axes = series.asarray(maxworkers=1), series.axes
    last = [axes.index(axis) for axis in "YXCS" if axis in axes]
    values = values.transpose([k for k in range(values.ndim) if k not in last] + last)
    channels = math.prod(values.shape[values.ndim - len(last) + 2 :])
    return values.reshape(-1, page.imagelength, page.imagewidth, channels)


def _tiff_colours(page: tifffile.TiffPage, values: np.ndarray) -> np.ndarray:
    if page.photometric == _PHOTOMETRIC.PALETTE:
        table = page.colormap.T
        return (table >> 8 if table.max() > 255 else table).astype(np.uint8)[values[..., 0]]
    if page.photometric == _PHOTOMETRIC.MINISWHITE and values.dtype.kind in "bu":
        return ~values if values.dtype == bool else (2**page.bitspersample - 1) - values
    if page.photometric == _PHOTOMETRIC.SEPARATED and values.shape[-1] == 4:
        return (1 - values[..., :3] / 255) * (1 - values[..., 3:] / 255)
    return values


def _pillow_values(path: Path, *, colours: bool) -> np.ndarray:
    image_shape(path)
    with Image.open(path) as image, path.open("rb") as stream:
        if image.format == "PNG" and stream.read(25)[24] == 16:
            import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

            return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        if colours and image.mode in ("P", "PA", "CMYK", "YCbCr"):
            return np.asarray(image.convert("RGBA"))
        return np.atleast_3d(np.asarray(image))


def read_planes(
    path: Path, *, crops: bool, channel: int | None = None
) -> tuple[list[np.ndarray], float | None]:
    """The pictures in a file, as standard pixels, and their pixel size if the file states it."""
    transparent = 0 if crops else 255
    with decoding(path):
        if not is_tiff(path):
            values = _pillow_values(path, colours=True)
            wanted = pick_channels(path, values.shape[2], channel, samples=True)
            return [standard_pixels(values[..., wanted], transparent=transparent)], None
        planes = []
        with tifffile.TiffFile(path) as tiff:
            pictures = [s for s in tiff.series if not s.keyframe.is_reduced] or tiff.series[:1]
            _refuse_large(path, 1, 1, sum(series.nbytes for series in pictures))
            for series in pictures:
                if not crops and set(series.axes) & set("ZT"):
                    raise InputError(
                        f"{path}: a focus or time stack would count each nucleus several times. "
                        "Export one plane, or set 'input: nuclei' if it is a stack of crops."
                    )
                values = _tiff_colours(series.keyframe, _series_planes(path, series))
                wanted = pick_channels(
                    path, values.shape[3], channel, samples="C" not in series.axes
                )
                if len(wanted) < values.shape[3]:
                    values = values[..., wanted]
                planes += [standard_pixels(plane, transparent=transparent) for plane in values]
            if not planes:
                raise ValueError("it holds no picture")
            return planes, tiff_pixel_size(tiff)


def read_stored_values(path: Path) -> np.ndarray:
    """(planes, height, width, channels) with no scaling and no palette: for masks."""
    with decoding(path):
        if not is_tiff(path):
            return _pillow_values(path, colours=False)[None]
        with tifffile.TiffFile(path) as tiff:
            return _series_planes(path, tiff.series[0])
