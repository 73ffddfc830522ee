"""The pictures in a TIFF: its scenes and pages, each with its levels and channels."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import tostring

import numpy as np
import tifffile
from defusedxml.ElementTree import fromstring
from tifffile import COMPRESSION, PHOTOMETRIC

from histoclips.cohort import ome_sets
from histoclips.cohort.scanner_extras import names_a_label, names_an_extra
from histoclips.errors import InputError, listing
from histoclips.formats.images import (
    damage,
    raw_picture,
    tiff_damage,
    tiff_metadata,
    tiff_tiles,
    vendor,
)
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.focus import sharpest
from histoclips.formats.images.pixel_size import aspect_of
from histoclips.formats.images.planes import (
    extras_notice,
    in_focus,
    only_a_label,
    refuse_series_in_time,
)
from histoclips.formats.images.pyramids import join_levels
from histoclips.formats.images.raw_picture import (
    ColourModel,
    Stored,
    refuse_large,
    refuse_large_slide,
)
from histoclips.formats.rasters import Box, Gap, Level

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
_LONGEST_TITLE = 200  # characters
_TITLED_PAGES = 8  # in a longer series, no page is a label

_PlaneReader = Callable[[tuple[int, ...], Box], np.ndarray]


def is_tiff(head: bytes) -> bool:
    return head[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


def _area(series: tifffile.TiffPageSeries) -> int:
    return series.keyframe.imagelength * series.keyframe.imagewidth


def _is_windowed(series: tifffile.TiffPageSeries) -> bool:
    return series.keyframe.is_tiled and _area(series) > raw_picture.WHOLE_PIXELS


def _check(path: Path, series: tifffile.TiffPageSeries) -> None:
    page = series.keyframe
    if _is_windowed(series):
        refuse_large_slide(path, page.imagelength, page.imagewidth)
        refuse_large(path, page.tilelength, page.tilewidth, 0)
    else:
        refuse_large(path, page.imagelength, page.imagewidth, series.nbytes)
    if page.is_tiled and len(page.dataoffsets) != math.prod(page.chunked):
        raise ValueError("its header does not match its tiles")
    if any(each is None for each in series.pages[:64]):
        raise ValueError("some of the planes that its header lists are missing")
    if page.photometric not in _MODELS:
        raise InputError(f"{path}: its colour model is not supported. Export it as RGB or grey.")


def _over_tiles(series: tifffile.TiffPageSeries) -> Any:
    """The series as an array that decodes only the tiles which it is asked for."""
    import zarr

    glass = tiff_tiles.glass_value(series.keyframe)
    return zarr.open(series.aszarr(level=0, fillvalue=glass, maxworkers=1), mode="r")


def _is_one_tiled_page(series: tifffile.TiffPageSeries) -> bool:
    page = series.keyframe
    alone = series.shape == page.shape and series[0] is page and not series.is_multifile
    return alone and series.axes == page.axes and tiff_tiles.holds_whole_pixels(page)


def _readers(series: tifffile.TiffPageSeries, axes: str) -> tuple[_PlaneReader, _PlaneReader]:
    """The quickest way to its values, and the way around a bad tile."""
    tiff_damage.check_while_decoding(series.keyframe)
    by_tile: _PlaneReader = partial(_window, cache(partial(_over_tiles, series)), axes)
    if _is_one_tiled_page(series):
        page = tiff_tiles.TiledPage(series.keyframe)
        return (lambda _, box: page.read(box),) * 2
    whole = partial(_window, cache(partial(series.asarray, maxworkers=1)), axes)
    return by_tile if _is_windowed(series) else whole, by_tile


def _pages_of(series: tifffile.TiffPageSeries, axes: str, plane: tuple[int, ...]) -> list[Any]:
    """Those that hold one picture. A writer may give a long stack a single page's header."""
    depth = len(axes) - series.keyframe.ndim
    if len(series) == 1 or math.prod(series.shape[:depth]) != len(series):
        return [series.keyframe]
    others = iter(plane)
    index = tuple(slice(None) if axis in "CS" else next(others) for axis in axes[:depth])
    numbers = np.arange(len(series)).reshape(series.shape[:depth])[index]
    return [series[number] for number in np.ravel(numbers).tolist()]


def _window(array: Callable[[], Any], axes: str, plane: tuple[int, ...], box: Box) -> np.ndarray:
    across, others = dict(zip("YX", box.slices, strict=True)), iter(plane)
    index = tuple(across.get(a, slice(None)) if a in "YXCS" else next(others) for a in axes)
    kept = [axis for axis in axes if axis in "YXCS"]
    values = array()[index].transpose([kept.index(axis) for axis in "YXCS" if axis in kept])
    return values.reshape(*box.shape, -1)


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

    def _gaps(self, level: tifffile.TiffPageSeries, axes: str, plane: tuple[int, ...]) -> list[Gap]:
        """A stack of crops is read whole at once, and its decoder finds what it lacks."""
        if self.crops:
            return []
        pages = _pages_of(level, axes, plane)
        if None in pages:
            raise ValueError("some of the planes that its header lists are missing")
        own = [page for page in pages if page.parent is self.tiff]
        return [gap for page in own for gap in tiff_damage.gaps_in(page, stain=len(pages) > 1)]

    def _planes(self, index: int) -> list[Stored]:
        series = self.tiff.series[index]
        page, axes = series.keyframe, self._axes(series)
        _check(self.path, series)
        sizes = list(zip(axes, series.shape, strict=True))
        refuse_series_in_time(self.path, dict(sizes), self.crops)
        count = math.prod(n for axis, n in sizes if axis in "CS")
        readers = [(level, *_readers(level, axes)) for level in series.levels]
        coding = (count, series.dtype, _model(page), page.bitspersample, _palette(page))
        names = tiff_metadata.channel_names(self.tiff, index, count) if "C" in axes else None
        size = tiff_metadata.pixel_size(self.tiff, index)
        others = [(axis, n) for axis, n in sizes if axis not in "YXCS"]
        pictures, planes = [], list(np.ndindex(*(n for _, n in others)))
        for plane in planes:
            stored = Stored([], *coding, names, size, windowed=_is_windowed(series))
            stored.aspect = aspect_of(size, tiff_metadata.pixel_size(self.tiff, index, "Y"))
            stored.uncompressed = page.compression == COMPRESSION.NONE and not page.is_tiled
            stored.gaps += dict.fromkeys(self._gaps(series, axes, plane))
            for level, *ways in readers:
                if level is not series and not self._is_whole(level, axes, plane):
                    continue  # a larger level can stand in for it
                quick, by_tile = (partial(way, plane) for way in ways)
                own = Level((level.keyframe.imagelength, level.keyframe.imagewidth), quick)
                tile = tiff_damage.tile_shape(level.keyframe)
                stored.levels.append(damage.around_damage(stored, own, tile, by_tile))
            if _is_one_tiled_page(series):
                tiff_tiles.add_drafts(stored, page)
            pictures.append(stored)
        # tifffile may give two unknown axes the same letter.
        keys = [axis if axis == "Z" else str(k) for k, (axis, _) in enumerate(others)]
        places = [dict(zip(keys, plane, strict=True)) for plane in planes]
        pictures = in_focus(self.path, pictures, places, self.crops)
        pictures = self._without_titled_pages(index, pictures)
        if len(pictures) > 1 and not self.crops and (best := sharpest(pictures, stated=False)):
            return [best]
        for picture in pictures:
            picture.is_page = len(pictures) > 1
        if len(pictures) > 1 and count == 1 and not self.crops:
            pictures[0].notices.append(
                f"The pages of {self.path.name} are taken for {len(pictures)} fields. If they are "
                "channels, set segmentation.channel."
            )
        return pictures

    def _is_whole(self, level: tifffile.TiffPageSeries, axes: str, plane: tuple[int, ...]) -> bool:
        try:
            return not self._gaps(level, axes, plane)
        except ValueError:
            return False

    def _is_small_and_untiled(self, index: int) -> bool:
        """Scanners tile the scan, and leave extras in strips. A field has the scan's pixel size."""
        series, size = self.tiff.series[index], tiff_metadata.pixel_size(self.tiff, index)
        return not series.keyframe.is_tiled and any(
            size is None or size != tiff_metadata.pixel_size(self.tiff, k)
            for k, scan in enumerate(self.tiff.series)
            if scan.keyframe.is_tiled and _area(scan) > _area(series)
        )

    def _without_titled_pages(self, index: int, pictures: list[Stored]) -> list[Stored]:
        """tifffile makes one series of all pages of a size, whatever each says that it shows."""
        series = self.tiff.series[index]
        if self.crops or not 1 < len(series) == len(pictures) <= _TITLED_PAGES:
            return pictures
        extra = [any(map(names_an_extra, _titles(page.aspage()))) for page in series.pages]
        kept = [picture for picture, unused in zip(pictures, extra, strict=True) if not unused]
        if kept and any(extra):
            kept[0].notices.append(extras_notice([f"page {extra.index(True) + 1}"]))
        return kept

    def pictures(self) -> list[Stored]:
        lost = tiff_damage.has_lost_pages(self.tiff)
        everything = {k: each for k, each in enumerate(self.tiff.series) if _area(each)}
        if not everything:
            raise ValueError("it holds no picture, and may be cut short")
        named = {k for k, series in everything.items() if _is_named_extra(series)}
        small = set(filter(self._is_small_and_untiled, set(everything) - named))
        wanted = [k for k in everything if k not in named | small]
        if not wanted and not self.crops:
            titles = {k: [s.name or "", *_titles(s.keyframe)] for k, s in everything.items()}
            wanted = [k for k in everything if not any(map(names_a_label, titles[k]))][:1]
        wanted = wanted or [0] * self.crops
        pictures = [picture for k in wanted for picture in self._planes(k)]
        if not pictures:
            raise only_a_label(self.path)
        whole = (everything[k].nbytes for k in wanted if not _is_windowed(everything[k]))
        refuse_large(self.path, 1, 1, sum(whole))
        if len(wanted) > 1 and not self.crops:
            pictures = join_levels(pictures)
        others = [s for k, s in everything.items() if k not in wanted]
        if extras := [s.name or f"{s.keyframe.imagewidth} pixels wide" for s in others]:
            pictures[0].notices.append(extras_notice(extras))
        if lost:
            pictures[0].gaps.append(Gap(damage.NOWHERE, f"{damage.CUT}, and lacks its last pages"))
        if small and not (self.tiff.is_ome or any(p.windowed or p.levels[1:] for p in pictures)):
            cause = "a smaller page may be a label or a field, and needs a file of its own"
            pictures[0].gaps.append(Gap(damage.NOWHERE, cause))
        return pictures


def _titles(page: tifffile.TiffPage) -> list[str]:
    lines = [str(page.tags.valueof("PageName", "")), *page.description.splitlines()[:2]]
    return [line for line in lines if 0 < len(line) <= _LONGEST_TITLE]


def _is_named_extra(series: tifffile.TiffPageSeries) -> bool:
    """A slide's label, or a photograph of the whole glass."""
    own = [] if series.kind != "ome" and len(series) > 1 else _titles(series.keyframe)
    return series.keyframe.is_reduced or any(map(names_an_extra, [series.name or "", *own]))


def _with_own_images(path: Path, tiff: tifffile.TiffFile, files: ExitStack) -> tifffile.TiffFile:
    """tifffile would open every file that the metadata lists, and give all of their pictures."""
    if not tiff.is_ome or "FileName" not in tiff.ome_metadata:
        return tiff
    root = fromstring(tiff.ome_metadata)
    others = ome_sets.keep_own_images(root, path.name)
    beside = {file.name for file in ome_sets.other_files(path) if ome_sets.is_named_ome(path)}
    if absent := sorted(others - beside):
        raise InputError(
            f"{path}: its picture continues in {listing(absent)}. Put those files beside it, and "
            "keep the names that they were written with, which end in .ome.tif."
        )
    own = root.find("{*}Image") is not None
    options = {"omexml": tostring(root, "unicode")} if own else {"is_ome": False}
    return files.enter_context(tifffile.TiffFile(path, **options))


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    tiff = files.enter_context(tifffile.TiffFile(path))
    if not tiff.pages:
        raise ValueError("it holds no picture, and may be cut short")
    if tiff.pages.first.is_tiled and vendor.is_vendor_slide(path):
        return vendor.pictures(path, reading, files)
    tiff = _with_own_images(path, tiff, files)
    return TiffReader(path, tiff, reading.crops, reading.channel is not None).pictures()
