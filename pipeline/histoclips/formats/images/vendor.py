"""Scanners' own formats, through OpenSlide. Coordinates count from the scanned area's corner."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from histoclips.formats.images.pixel_size import plausible
from histoclips.formats.images.raw_picture import Stored, refuse_large_slide
from histoclips.formats.rasters import Box, Level


def is_vendor_slide(path: Path) -> bool:
    import openslide

    return openslide.OpenSlide.detect_format(path) not in (None, "generic-tiff")


def open_slide(path: Path) -> Any:
    import openslide

    return openslide.OpenSlide(path)


def vendor_picture(path: Path, slide: Any) -> Stored:
    everything = zip(("x", "y", "width", "height"), (0, 0, *slide.dimensions), strict=True)
    x, y, width, height = (
        int(slide.properties.get(f"openslide.bounds-{name}", whole)) for name, whole in everything
    )
    refuse_large_slide(path, height, width)

    def read(level: int, box: Box) -> np.ndarray:
        factor = slide.level_downsamples[level]
        corner = x + round(box.left * factor), y + round(box.top * factor)
        region = slide.read_region(corner, level, box.shape[::-1])
        white = Image.new("RGB", region.size, "white")
        white.paste(region, mask=region)
        return np.asarray(white)

    levels = [
        Level((max(1, round(height / factor)), max(1, round(width / factor))), partial(read, level))
        for level, factor in enumerate(slide.level_downsamples)
    ]
    size = plausible(slide.properties.get("openslide.mpp-x"))
    return Stored(levels, 3, np.dtype("u1"), microns_per_pixel=size, origin=(x, y), windowed=True)
