"""Packing tissues into chunks, one for each job, so that start-up is paid once for many."""

import math
from contextlib import suppress

from histoclips.cohort.tissues import Source
from histoclips.crashes import answer_of
from histoclips.errors import InputError, MachineError
from histoclips.steps.jobs import PlannedTissue

_JOB_SECONDS = 30
_LEAST_SECONDS = 3  # of work, for a job that is split off only to fill a core
SLIDE_SECONDS = 10  # a tissue with more is a job of its own, and has tiles for several cores
# Rough costs of a tissue, of a file, and of a megabyte.
_SECONDS = {"fields": (0.1, 0.1, 0.02), "nuclei": (0.2, 0.004, 0.05), "table": (0.04, 0.005, 0.3)}
_SECONDS_PER_MEGAPIXEL, _AT_MICRONS = 0.35, 0.25  # coarser pixels hold more nuclei
_SMALL_BYTES, _PIXELS_PER_BYTE = 100_000, 4  # such a file is not worth opening


def megabytes(planned: PlannedTissue) -> float:
    return sum(file.size for file in planned.inputs) / 1e6


def _megapixels(source: Source) -> float:
    """As if it were scanned at 40x. The tissue's own job reports a file that cannot be read."""
    from histoclips.formats.images.reading import open_rasters

    with suppress(InputError, MachineError, OSError):
        size = source.microns_per_pixel
        if source.path.is_file() and (stored := source.path.stat().st_size) < _SMALL_BYTES:
            return _PIXELS_PER_BYTE * stored * ((size or _AT_MICRONS) / _AT_MICRONS) ** 2 / 1e6
        with open_rasters(source.path) as rasters:
            zoom = (size or rasters[0].microns_per_pixel or _AT_MICRONS) / _AT_MICRONS
            return sum(math.prod(raster.shape) for raster in rasters) * zoom**2 / 1e6
    return 0


def seconds_of(tissues: list[PlannedTissue], kind: str, *, segmenting: bool) -> list[float]:
    fixed, per_file, per_megabyte = _SECONDS[kind]
    seconds = [
        fixed + per_file * len(t.tissue.sources) + per_megabyte * megabytes(t) for t in tissues
    ]
    if tissues and segmenting and kind == "fields":  # a decoder can crash on a header
        sizes = answer_of(lambda: [sum(map(_megapixels, t.tissue.sources)) for t in tissues])
        for row, size in enumerate(sizes or []):
            seconds[row] += _SECONDS_PER_MEGAPIXEL * size
    return seconds


def divide(seconds: list[float], cores: int) -> list[list[int]]:
    """Each chunk's tissues. Slides come first, and the rest are dealt out evenly."""
    ordered = sorted(range(len(seconds)), key=lambda k: -seconds[k])
    small = [k for k in ordered if seconds[k] <= SLIDE_SECONDS]
    total = sum(seconds[k] for k in small)
    count = max(math.ceil(total / _JOB_SECONDS), min(cores, int(total / _LEAST_SECONDS)))
    count = min(count, len(small))
    slides = [[k] for k in ordered if seconds[k] > SLIDE_SECONDS]
    return slides + [small[first::count] for first in range(count)]
