"""Scanners' own formats, through OpenSlide. Coordinates count from the scanned area's corner."""

import re
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import around_damage
from histoclips.formats.images.pixel_size import as_number, aspect_of, plausible
from histoclips.formats.images.planes import in_focus
from histoclips.formats.images.raw_picture import Stored, refuse_large_slide
from histoclips.formats.images.tiff_damage import check_while_decoding, gaps_in
from histoclips.formats.images.tiff_tiles import add_drafts
from histoclips.formats.rasters import Box, Level

_USUAL_TILE, _LARGEST_TILE = 256, 2048
_OVERVIEW_FACTOR = 3.9  # in a level so much smaller, the plane of focus does not show


def is_vendor_slide(path: Path) -> bool:
    import openslide

    return openslide.OpenSlide.detect_format(path) not in (None, "generic-tiff")


def opens(path: Path) -> bool:
    import openslide

    try:
        with openslide.OpenSlide(path):
            return True
    except openslide.OpenSlideError:
        return False


class _Slide:
    def __init__(self, path: Path, files: ExitStack) -> None:
        import openslide

        self.path, self._open = path, partial(openslide.OpenSlide, path)
        self.handle = self._open()
        files.callback(lambda: self.handle.close())
        self.properties = dict(self.handle.properties)
        self.factors = self.handle.level_downsamples
        # What was not scanned is transparent. A fluorescence slide states black for it.
        self.ground = f"#{self.properties.get('openslide.background-color', 'ffffff')}"

    def read(self, origin: tuple[int, int], level: int, box: Box) -> np.ndarray:
        factor = self.factors[level]
        corner = origin[0] + round(box.left * factor), origin[1] + round(box.top * factor)
        try:
            region = self.handle.read_region(corner, level, box.shape[::-1])
        except Exception:
            # After one error, a handle refuses every tile.
            self.handle.close()
            self.handle = self._open()
            raise
        glass = Image.new("RGB", region.size, self.ground)
        glass.paste(region, mask=region)
        return np.asarray(glass)

    def tile(self, level: int) -> tuple[int, int]:
        keys = (f"openslide.level[{level}].tile-{side}" for side in ("height", "width"))
        down, across = (int(self.properties.get(key, _USUAL_TILE)) for key in keys)
        return min(max(down, _USUAL_TILE // 8), _LARGEST_TILE), min(across, _LARGEST_TILE)

    def planes(self) -> list[list[int]]:
        """The levels of each plane of focus. OpenSlide lists Aperio's as levels of one size."""
        by_size: dict[tuple[int, int], list[int]] = {}
        for level, size in enumerate(self.handle.level_dimensions):
            by_size.setdefault(size, []).append(level)
        count = len(by_size[self.handle.dimensions])
        whole = [own for own in by_size.values() if len(own) == count]
        overviews = [own[0] for own in by_size.values() if self.factors[own[0]] > _OVERVIEW_FACTOR]
        planes = [{*own} for own in zip(*whole, strict=True)]
        rest = set(overviews).difference(*planes)
        return [sorted(plane | rest, key=self.factors.__getitem__) for plane in planes]

    def area(self, prefix: str) -> Box:
        """Where the properties that begin so place a part of the slide, or else all of it."""
        whole = zip(("x", "y", "width", "height"), (0, 0, *self.handle.dimensions), strict=True)
        x, y, width, height = (int(self.properties.get(prefix + k, own)) for k, own in whole)
        return Box(y, x, y + height, x + width)

    def picture(self, area: Box, levels: list[int]) -> Stored:
        (height, width), origin = area.shape, (area.left, area.top)
        refuse_large_slide(self.path, height, width)
        size, tall = (plausible(self.properties.get(f"openslide.mpp-{axis}")) for axis in "xy")
        stored = Stored([], 3, np.dtype("u1"), microns_per_pixel=size, origin=origin, windowed=True)
        stored.aspect = aspect_of(size, tall)
        stored.objective = as_number(self.properties.get("openslide.objective-power")) or None
        for level in levels:
            factor = self.factors[level]
            shape = max(1, round(height / factor)), max(1, round(width / factor))
            read = partial(self.read, origin, level)
            stored.levels.append(around_damage(stored, Level(shape, read), self.tile(level)))
        return stored


def regions(path: Path, files: ExitStack) -> list[Stored]:
    """A picture for each of the areas that were scanned."""
    slide = _Slide(path, files)
    count = sum(bool(re.fullmatch(r"openslide\.region\[\d+\]\.x", k)) for k in slide.properties)
    areas = (slide.area(f"openslide.region[{k}].") for k in range(max(count, 1)))
    return [slide.picture(area, slide.planes()[0]) for area in areas]


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    slide = _Slide(path, files)
    planes = [slide.picture(slide.area("openslide.bounds-"), own) for own in slide.planes()]
    if slide.properties.get("openslide.vendor") in ("aperio", "philips"):  # plain grids of tiles
        pages = [page.aspage() for page in files.enter_context(tifffile.TiffFile(path)).pages]
        largest = [page for page in pages if page.is_tiled and page.shape == pages[0].shape]
        for stored, page in zip(planes, largest, strict=False):
            stored.gaps += gaps_in(page)
            if page.shape[:2] == stored.shape:
                check_while_decoding(page)
                add_drafts(stored, page)
    return in_focus(path, planes, [{"Z": k} for k in range(len(planes))], crops=False)
