"""One image of a published tissue, read again from its own file."""

import math
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np

from histoclips.cohort.checksums import Fingerprint
from histoclips.errors import InputError, MachineError
from histoclips.formats.images.reading import open_rasters
from histoclips.formats.pixels import GREY_MAX, as_rgb, resize, thinned
from histoclips.formats.rasters import Box, Raster, tiles
from histoclips.report.views import Viewer
from histoclips.review.published import RUN_AGAIN, PublishedTissue

TILE_SIDE = 512
_LARGEST_READ = 2048  # pixels a side, so that a slide without a pyramid needs little memory
_BRIGHT_PERCENTILE = 99.9
_OPEN_AT_ONCE = 2


@lru_cache(maxsize=4096)
def _is_unchanged(file: Fingerprint, status: tuple[int, ...]) -> bool:
    """`status` is part of the cache's key, since a checksum can take seconds."""
    try:
        file.confirm()
    except MachineError:
        return False
    return True


def confirmed(tissue: PublishedTissue, path: Path) -> Fingerprint:
    """One of the tissue's files, if it is still the one that was judged."""
    file = tissue.fingerprint(path)
    try:
        now = file.path.stat()
    except OSError as error:
        raise InputError(
            f"{file.path}: cannot be opened ({error.strerror}). Put it back or mount its disk. If "
            "it has moved, correct the sheet and run again."
        ) from None
    if not _is_unchanged(file, (now.st_size, now.st_mtime_ns, now.st_ctime_ns, now.st_ino)):
        raise InputError(f"{file.path}: has changed since this report was made. {RUN_AGAIN}")
    return file


def confirmed_image(tissue: PublishedTissue, image: int) -> Fingerprint:
    source = tissue.source(image)
    files = [confirmed(tissue, path) for path in (source.path, *source.parts)]
    return files[0]


def viewer_of(tissue: PublishedTissue, image: int) -> Viewer:
    """It can read this one image, and its regions."""
    segmented, scale, source = tissue.segmented, tissue.cohort.model.scale, tissue.source(image)
    assert segmented is not None and scale is not None
    regions = confirmed(tissue, source.regions).path if source.regions else None
    here = replace(source, path=confirmed_image(tissue, image).path, regions=regions)
    return Viewer(segmented, scale, {tissue.pictures[image].source: here}, tissue.reading)


@dataclass
class Slide:
    raster: Raster

    @cached_property
    def _white(self) -> float:
        """Of a grey image as a whole, or its tiles would differ in brightness."""
        return max(float(np.percentile(thinned(self.raster.overview()), _BRIGHT_PERCENTILE)), 1)

    def _displayed(self, pixels: np.ndarray) -> np.ndarray:
        if pixels.ndim == 3:
            return pixels
        return as_rgb(np.minimum(pixels * (GREY_MAX / self._white), GREY_MAX).astype(np.uint16))

    def read(self, box: Box, reduction: float) -> np.ndarray:
        """RGB of a box in the file's pixels, `reduction` times smaller, from the nearest level.

        `Raster.zoomed` is exact, but loads Numba, which would hold up the first view by seconds.
        """
        height, width = self.raster.shape
        fine_enough = [
            each for each in self.raster.levels if each.shape[1] + 2 >= width / reduction
        ]
        level = (fine_enough or self.raster.levels[:1])[-1]
        factors = np.divide(level.shape, (height, width)).tolist() * 2
        shape = tuple(math.ceil(side / reduction) for side in box.shape)
        rgb = np.empty((*shape, 3), np.uint8)
        for part in tiles(shape, max(int(_LARGEST_READ / (reduction * factors[1])), 1)):
            edges = np.minimum(np.multiply(part, reduction) + box[:2] * 2, box[2:] * 2) * factors
            top, left = np.minimum(edges[:2].round(), np.subtract(level.shape, 1))
            bottom, right = np.maximum(edges[2:].round(), (top + 1, left + 1))
            pixels = level.read(Box(*map(int, (top, left, bottom, right))))
            rgb[part.slices] = resize(self._displayed(pixels), part.shape)
        return rgb

    def tile(self, level: int, column: int, row: int) -> np.ndarray | None:
        """Level 0 has the file's own pixels, and each further one half as many a side."""
        side = TILE_SIDE << level
        box = Box(row * side, column * side, (row + 1) * side, (column + 1) * side)
        box = box.grown(0, self.raster.shape)
        return self.read(box, 1 << level) if min(box.shape) > 0 else None


class OpenSlides:
    """Keeps the last few slides open, and lets one thread at a time read them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._open: OrderedDict[tuple[Fingerprint, int], tuple[Slide, ExitStack]] = OrderedDict()

    @contextmanager
    def of(self, tissue: PublishedTissue, image: int) -> Iterator[Slide]:
        with self._lock:
            file, plane = key = confirmed_image(tissue, image), tissue.pictures[image].plane
            if key not in self._open:
                files = ExitStack()
                rasters = files.enter_context(open_rasters(file.path, tissue.reading))
                self._open[key] = Slide(rasters[plane]), files
            self._open.move_to_end(key)
            while len(self._open) > _OPEN_AT_ONCE:
                self._open.popitem(last=False)[1][1].close()
            yield self._open[key][0]

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1][1].close()
