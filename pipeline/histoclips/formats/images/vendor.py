"""Scanners' own formats, through OpenSlide. Coordinates count from the scanned area's corner."""

from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image

from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import around_damage
from histoclips.formats.images.pixel_size import as_number, plausible
from histoclips.formats.images.raw_picture import Stored, refuse_large_slide
from histoclips.formats.images.tiff_damage import gaps_in
from histoclips.formats.rasters import Box, Level

_USUAL_TILE, _LARGEST_TILE = 256, 2048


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

        self._open = partial(openslide.OpenSlide, path)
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


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    slide = _Slide(path, files)
    everything = zip(("x", "y", "width", "height"), (0, 0, *slide.handle.dimensions), strict=True)
    x, y, width, height = (
        int(slide.properties.get(f"openslide.bounds-{name}", whole)) for name, whole in everything
    )
    refuse_large_slide(path, height, width)
    size = plausible(slide.properties.get("openslide.mpp-x"))
    stored = Stored([], 3, np.dtype("u1"), microns_per_pixel=size, origin=(x, y), windowed=True)
    stored.objective = as_number(slide.properties.get("openslide.objective-power")) or None
    for level, factor in enumerate(slide.factors):
        shape = max(1, round(height / factor)), max(1, round(width / factor))
        read = partial(slide.read, (x, y), level)
        stored.levels.append(around_damage(stored, Level(shape, read), slide.tile(level)))
    if slide.properties.get("openslide.vendor") in ("aperio", "philips"):  # plain grids of tiles
        with tifffile.TiffFile(path) as tiff:
            stored.gaps += gaps_in(tiff.pages.first)
    return [stored]
