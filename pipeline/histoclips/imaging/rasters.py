"""Fields and whole slides behind one interface that reads a window at a time."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import tifffile
from PIL import Image

from histoclips.cohort.paths import SLIDE_SUFFIXES
from histoclips.errors import InputError
from histoclips.imaging import reading
from histoclips.imaging.pixel_size import plausible, tiff_pixel_size
from histoclips.imaging.pixels import full_scale, standard_pixels

MAX_SLIDE_SIDE = 500_000
_OVERVIEW_SIDE = 2048
_BLOCK = 4096
_SMALL_TILED_PIXELS = 16_000_000


class Box(NamedTuple):
    top: int
    left: int
    bottom: int
    right: int

    def grown(self, margin: int, shape: tuple[int, ...]) -> "Box":
        return Box(
            max(self.top - margin, 0),
            max(self.left - margin, 0),
            min(self.bottom + margin, shape[0]),
            min(self.right + margin, shape[1]),
        )

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)


def tiles(shape: tuple[int, ...], side: int) -> list[Box]:
    return [
        Box(top, left, min(top + side, shape[0]), min(left + side, shape[1]))
        for top in range(0, shape[0], side)
        for left in range(0, shape[1], side)
    ]


class Raster:
    """Subclasses fill in `levels`, largest first, and `read`."""

    levels: list[tuple[int, int]]
    microns_per_pixel: float | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return self.levels[0]

    def read(self, box: Box, level: int = 0) -> np.ndarray:
        """Standard pixels of a box that lies inside the level."""
        raise NotImplementedError

    def overview(self) -> np.ndarray:
        """The whole picture in at most 2,048 pixels a side, without ever holding more."""
        level = max(k for k, shape in enumerate(self.levels) if k == 0 or max(shape) >= 1024)
        shape = self.levels[level]
        step = math.ceil(max(shape) / _OVERVIEW_SIDE)
        rows: dict[int, list[np.ndarray]] = {}
        for box in tiles(shape, step * max(1, _BLOCK // step)):
            rows.setdefault(box.top, []).append(self.read(box, level)[::step, ::step].copy())
        return np.concatenate([np.concatenate(row, axis=1) for row in rows.values()])


class ArrayRaster(Raster):
    def __init__(self, pixels: np.ndarray, microns_per_pixel: float | None = None) -> None:
        self.pixels, self.microns_per_pixel = pixels, microns_per_pixel
        self.levels = [(pixels.shape[0], pixels.shape[1])]

    def read(self, box: Box, level: int = 0) -> np.ndarray:
        return self.pixels[box.slices]


class _VendorSlide(Raster):
    def __init__(self, path: Path) -> None:
        import openslide

        self.path, self.slide = path, openslide.OpenSlide(path)
        self.levels = [(height, width) for width, height in self.slide.level_dimensions]
        self.microns_per_pixel = plausible(self.slide.properties.get("openslide.mpp-x"))
        _refuse_large_slide(path, self.shape)

    def read(self, box: Box, level: int = 0) -> np.ndarray:
        factor = self.slide.level_downsamples[level]
        origin = round(box.left * factor), round(box.top * factor)
        size = box.right - box.left, box.bottom - box.top
        with reading.decoding(self.path):
            region = self.slide.read_region(origin, level, size)
        white = Image.new("RGB", size, "white")
        white.paste(region, mask=region)
        return np.asarray(white)


class _TiledTiff(Raster):
    """Pyramidal and OME-TIFF, decoding only the tiles that a window touches."""

    def __init__(self, path: Path, tiff: tifffile.TiffFile, channel: int | None) -> None:
        self.path, self.tiff, series = path, tiff, tiff.series[0]
        page = series.keyframe
        _refuse_large_slide(path, (page.imagelength, page.imagewidth))
        oversized = page.tilelength * page.tilewidth > _SMALL_TILED_PIXELS
        if oversized or len(page.dataoffsets) != math.prod(page.chunked):
            raise ValueError("its header does not match its tiles")
        if set(series.axes) - set("YXSC"):
            raise InputError(f"{path}: a slide with several planes. Export a single plane.")
        self.series = [level for level in series.levels if level.keyframe.is_tiled]
        self.levels = [(s.keyframe.imagelength, s.keyframe.imagewidth) for s in self.series]
        self.microns_per_pixel = tiff_pixel_size(tiff)
        count = len(series.pages) * page.samplesperpixel
        self.channels = reading.pick_channels(path, count, channel, samples="C" not in series.axes)
        self.white: float = 255
        if page.dtype != np.uint8:
            boxes = tiles(self.levels[-1], 512)
            probes = (self._stored(box, -1) for box in boxes[:: len(boxes) // 32 + 1])
            self.white = max(full_scale(p if p.shape[2] > 1 else p[..., 0]) for p in probes)

    def _page_window(self, page: tifffile.TiffPage, box: Box) -> np.ndarray:
        layout = page.keyframe
        high, wide = layout.tilelength, layout.tilewidth
        down, across = -(-layout.imagelength // high), -(-layout.imagewidth // wide)
        rows = range(box.top // high, (box.bottom - 1) // high + 1)
        columns = range(box.left // wide, (box.right - 1) // wide + 1)
        planes, samples = layout.shaped[0], layout.shaped[-1]
        shape = (len(rows) * high, len(columns) * wide, planes * samples)
        out = np.full(shape, 255 if shape[2] >= 3 and layout.dtype == np.uint8 else 0, layout.dtype)
        for plane, row, column in np.ndindex(planes, len(rows), len(columns)):
            index = (plane * down + rows[row]) * across + columns[column]
            if page.databytecounts[index]:
                self.tiff.filehandle.seek(page.dataoffsets[index])
                data = self.tiff.filehandle.read(page.databytecounts[index])
                tile = layout.decode(data, index, jpegtables=page.jpegtables)[0][0]
                target = out[row * high :, column * wide :, plane * samples :]
                target[: tile.shape[0], : tile.shape[1], :samples] = tile
        top, left = box.top % high, box.left % wide
        return out[top : top + box.bottom - box.top, left : left + box.right - box.left]

    def _stored(self, box: Box, level: int) -> np.ndarray:
        pages = list(self.series[level].pages)
        with reading.decoding(self.path):
            if len(pages) > 1:
                return np.dstack([self._page_window(pages[k], box) for k in self.channels])
            window = self._page_window(pages[0], box)
            return window if len(self.channels) == window.shape[2] else window[..., self.channels]

    def read(self, box: Box, level: int = 0) -> np.ndarray:
        return standard_pixels(self._stored(box, level), white=self.white, keep_colour=True)


def _refuse_large_slide(path: Path, shape: tuple[int, int]) -> None:
    if max(shape) > MAX_SLIDE_SIDE:
        raise InputError(
            f"{path}: too large. Its header claims {shape[1]:,} x {shape[0]:,} pixels, and the "
            f"limit for a slide is {MAX_SLIDE_SIDE:,} a side. Export a part of it."
        )


def _is_vendor_slide(path: Path, tiled: bool) -> bool:
    if not (tiled or path.suffix.lower() in SLIDE_SUFFIXES):
        return False
    import openslide

    return openslide.OpenSlide.detect_format(path) not in (None, "generic-tiff")


def file_shape(path: Path) -> tuple[int, int]:
    """(height, width) from the header alone, held to the limits."""
    if path.suffix.lower() in SLIDE_SUFFIXES:
        with open_rasters(path) as rasters:
            return rasters[0].shape
    shape = reading.image_shape(path)[1:]
    _refuse_large_slide(path, shape)
    return shape


@contextmanager
def open_rasters(path: Path, channel: int | None = None) -> Iterator[list[Raster]]:
    """The fields in a file: one, unless it is a multi-page TIFF."""
    tiff, raster = None, None
    try:
        with reading.decoding(path):
            tiff = tifffile.TiffFile(path) if reading.is_tiff(path) else None
            tiled = tiff is not None and tiff.pages.first.is_tiled
            if _is_vendor_slide(path, tiled):
                raster = _VendorSlide(path)
            elif tiled and tiff is not None:
                page = tiff.pages.first
                if page.imagelength * page.imagewidth > _SMALL_TILED_PIXELS:
                    raster = _TiledTiff(path, tiff, channel)  # type: ignore[assignment]
        if raster is not None:
            yield [raster]
        else:
            planes, size = reading.read_planes(path, crops=False, channel=channel)
            yield [ArrayRaster(plane, size) for plane in planes]
    finally:
        if tiff is not None:
            tiff.close()
