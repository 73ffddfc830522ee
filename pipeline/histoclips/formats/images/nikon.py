"""Nikon ND2. Each position of the stage is a picture."""

from contextlib import ExitStack
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from histoclips.formats.extras import optional
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.pixel_size import plausible
from histoclips.formats.images.planes import in_focus, planes_of, raw_frame, refuse_series_in_time
from histoclips.formats.images.raw_picture import Stored, refuse_large
from histoclips.formats.rasters import Box, Level


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    # Given a path, the library maps the file, and its frames would not outlive it.
    stream = files.enter_context(path.open("rb"))
    file = files.enter_context(optional("nd2", path).ND2File(stream))
    sizes, dtype = dict(file.sizes), file.dtype
    refuse_series_in_time(path, sizes, reading.crops)
    shape, stains, samples = (sizes["Y"], sizes["X"]), sizes.get("C", 1), sizes.get("S", 1)
    refuse_large(path, *shape, shape[0] * shape[1] * stains * samples * dtype.itemsize)
    channels = file.metadata.channels or []
    labels = [each.channel.name for each in channels for _ in range(samples)]
    count = stains * samples
    names = None if stains == 1 else labels if len(labels) == count else [""] * count
    # An uncalibrated file says that a pixel is 1 µm.
    calibrated = bool(channels) and channels[0].volume.axesCalibrated[0]
    voxel = file.voxel_size()
    size = (plausible(voxel.x), plausible(voxel.y)) if calibrated else (None, None)

    @lru_cache(maxsize=1)
    def frame(index: int) -> np.ndarray:
        values = file.read_frame(index).reshape(stains, *shape, samples)
        # A colour camera's samples are stored blue first, and the library leaves them so.
        return np.moveaxis(values[..., ::-1], 0, 2).reshape(*shape, count).copy()

    def read(index: int, box: Box) -> np.ndarray:
        return frame(index)[box.slices]

    places = planes_of(path, sizes)
    frames = [
        raw_frame(Level(shape, partial(read, index)), count, dtype, names, size)
        for index in range(len(places))
    ]
    return in_focus(path, frames, places, reading.crops)
