"""The pictures in a TIFF: its scenes and pages, each with its levels and channels."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import PHOTOMETRIC

from histoclips.errors import InputError, listing
from histoclips.formats.images.pixel_size import tiff_pixel_size
from histoclips.formats.images.pyramids import join_levels
from histoclips.formats.images.raw_picture import (
    ColourModel,
    Stored,
    refuse_large,
    refuse_large_slide,
)
from histoclips.formats.rasters import Box, Level

WHOLE_PIXELS = 16_000_000  # a tiled image above this is decoded a window at a time
_MODELS: dict[int, ColourModel] = {
    PHOTOMETRIC.MINISBLACK: "plain",
    PHOTOMETRIC.RGB: "plain",
    PHOTOMETRIC.MINISWHITE: "inverted",
    PHOTOMETRIC.PALETTE: "palette",
    PHOTOMETRIC.YCBCR: "ycbcr",
    PHOTOMETRIC.SEPARATED: "cmyk",
    PHOTOMETRIC.CIELAB: "lab",
}
_JPEG = (6, 7, 33007, 34892)  # compressions whose decoder turns YCbCr into RGB itself
_NOT_TISSUE = re.compile(
    r"(.* [-–] )?(slide )?(label|macro|overview|thumbnail|preview)([ _]?image)?( \d+x\d+)?", re.I
)


def is_tiff(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _area(series: tifffile.TiffPageSeries) -> int:
    return series.keyframe.imagelength * series.keyframe.imagewidth


def _is_windowed(series: tifffile.TiffPageSeries) -> bool:
    return series.keyframe.is_tiled and _area(series) > WHOLE_PIXELS


def _check(path: Path, series: tifffile.TiffPageSeries) -> None:
    page = series.keyframe
    if _is_windowed(series):
        refuse_large_slide(path, page.imagelength, page.imagewidth)
        refuse_large(path, page.tilelength, page.tilewidth, 0)
    else:
        refuse_large(path, page.imagelength, page.imagewidth, series.nbytes)
    if page.is_tiled and len(page.dataoffsets) != math.prod(page.chunked):
        raise ValueError("its header does not match its tiles")
    if np.add(page.dataoffsets, page.databytecounts).max() > page.parent.filehandle.size:
        raise ValueError("the file is cut short")
    if any(each is None for each in series.pages[:64]):
        raise ValueError("some of the planes that its header lists are missing")
    if page.photometric not in _MODELS:
        raise InputError(f"{path}: its colour model is not supported. Export it as RGB or grey.")


def _values(series: tifffile.TiffPageSeries) -> Callable[[], Any]:
    """The series as an array, made on first use: in memory, or over tifffile's tile store."""

    @cache
    def array() -> Any:
        if not _is_windowed(series):
            return series.asarray(maxworkers=1)
        import zarr

        # Tiles that a scanner left out are empty glass.
        page = series.keyframe
        glass = 255 if page.samplesperpixel >= 3 and page.dtype == np.uint8 else 0
        return zarr.open(series.aszarr(level=0, fillvalue=glass, maxworkers=1), mode="r")

    return array


def _window(array: Callable[[], Any], axes: str, plane: tuple[int, ...], box: Box) -> np.ndarray:
    across, others = dict(zip("YX", box.slices, strict=True)), iter(plane)
    index = tuple(across.get(a, slice(None)) if a in "YXCS" else next(others) for a in axes)
    kept = [axis for axis in axes if axis in "YXCS"]
    values = array()[index].transpose([kept.index(axis) for axis in "YXCS" if axis in kept])
    return values.reshape(*box.shape, -1)


def _channel_names(tiff: tifffile.TiffFile, index: int, count: int) -> list[str]:
    names: list[str] = []
    if tiff.is_ome:
        images = re.split(r"<(?:\w+:)?Image\s", tiff.ome_metadata)[1:]
        tags = re.findall(r"<(?:\w+:)?Channel\s[^>]*", images[index]) if index < len(images) else []
        names = [" ".join(re.findall(r'\s(?:Name|Fluor)="([^"]*)"', tag)) for tag in tags]
    elif tiff.is_imagej:
        names = list((tiff.imagej_metadata or {}).get("Labels", []))
    elif tiff.is_qpi:
        texts = (page.aspage().description for page in tiff.series[index].pages)
        names = [" ".join(re.findall(r"<Name>([^<]*)", text)[:1]) for text in texts]
    return names if len(names) == count else [""] * count


def _model(page: tifffile.TiffPage) -> ColourModel:
    decoded = page.compression in _JPEG and page.planarconfig == 1 and not page.extrasamples
    return (
        "plain" if page.photometric == PHOTOMETRIC.YCBCR and decoded else _MODELS[page.photometric]
    )


def _palette(page: tifffile.TiffPage) -> np.ndarray | None:
    if page.photometric != PHOTOMETRIC.PALETTE:
        return None
    table = page.colormap.T
    return (table >> 8 if table.max() > 255 else table).astype(np.uint8)


@dataclass(frozen=True)
class TiffReader:
    """`crops` allows stacks. `pages_are_channels` settles what a plain file's pages are."""

    path: Path
    tiff: tifffile.TiffFile
    crops: bool
    pages_are_channels: bool

    def _axes(self, series: tifffile.TiffPageSeries) -> str:
        axes = series.axes
        if not self.crops and self.pages_are_channels and len(axes) == 3 and axes[1:] == "YX":
            return axes if axes[0] in "TS" else "CYX"
        return axes

    def _planes(self, index: int) -> list[Stored]:
        series = self.tiff.series[index]
        page, axes = series.keyframe, self._axes(series)
        _check(self.path, series)
        if not self.crops and set(axes) & set("ZT"):
            raise InputError(
                f"{self.path}: a focus or time stack would count each nucleus several times. "
                "Export one plane, set 'input: nuclei' if it is a stack of crops, or set "
                "segmentation.channel if its planes are stains."
            )
        sizes = list(zip(axes, series.shape, strict=True))
        count = math.prod(n for axis, n in sizes if axis in "CS")
        arrays = [(level.keyframe, _values(level)) for level in series.levels]
        coding = (count, series.dtype, _model(page), page.bitspersample, _palette(page))
        names = _channel_names(self.tiff, index, count) if "C" in axes else None
        size = tiff_pixel_size(self.tiff, index)
        pictures = []
        for plane in np.ndindex(*(n for axis, n in sizes if axis not in "YXCS")):
            levels = [
                Level((each.imagelength, each.imagewidth), partial(_window, array, axes, plane))
                for each, array in arrays
            ]
            pictures.append(Stored(levels, *coding, names, size, windowed=_is_windowed(series)))
        if len(pictures) > 1 and count == 1 and not self.crops:
            pictures[0].notices.append(
                f"The pages of {self.path.name} are taken for {len(pictures)} fields. If they are "
                "channels, set segmentation.channel."
            )
        return pictures

    def _shows_no_tissue(self, series: tifffile.TiffPageSeries) -> bool:
        """A slide's label, or a photograph of the whole glass."""
        page = series.keyframe
        titles = [series.name or "", *page.description.splitlines()[:2]]
        if page.is_reduced or any(_NOT_TISSUE.fullmatch(title.strip()) for title in titles):
            return True
        # Scanners tile the scan, and leave such small extras in strips.
        scans = [each for each in self.tiff.series if each.keyframe.is_tiled]
        return not page.is_tiled and any(_area(scan) > _area(series) for scan in scans)

    def pictures(self) -> list[Stored]:
        everything = self.tiff.series
        if not everything:
            raise ValueError("it holds no picture, and may be cut short")
        wanted = [k for k, each in enumerate(everything) if not self._shows_no_tissue(each)] or [0]
        whole = (everything[k].nbytes for k in wanted if not _is_windowed(everything[k]))
        pictures = [picture for index in wanted for picture in self._planes(index)]
        refuse_large(self.path, 1, 1, sum(whole))
        if len(wanted) > 1 and not self.crops:
            pictures = join_levels(pictures)
        others = [s for k, s in enumerate(everything) if k not in wanted]
        if extras := [s.name or f"{s.keyframe.imagewidth} pixels wide" for s in others]:
            pictures[0].notices.append(
                f"Labels and overviews inside a slide's file are not used: {listing(extras)}."
            )
        return pictures
