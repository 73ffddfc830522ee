"""What the readers of arrays with named axes share. Y, X, C and S make a picture."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.cohort.scanner_extras import names_a_label, names_an_extra
from histoclips.errors import InputError, listing
from histoclips.formats.images.damage import NOWHERE
from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.rasters import Box, Gap, Level

_MOST_PLANES = 1_000_000


class StackError(InputError):
    """A picture has several planes of focus or time."""


def refuse_stack(path: Path, sizes: Mapping[str, int], crops: bool) -> None:
    if not crops and max(sizes.get("Z", 1), sizes.get("T", 1)) > 1:
        raise StackError(
            f"{path}: a focus or time stack would count each nucleus several times. Export one "
            "plane, set 'input: nuclei' if it is a stack of crops, or set segmentation.channel if "
            "it is a TIFF whose planes are stains."
        )


def planes_of(path: Path, sizes: Mapping[str, int], own: str = "YXCS") -> list[dict[str, int]]:
    """Each picture's place along the axes that are not its `own`."""
    others = {axis: size for axis, size in sizes.items() if axis not in set(own)}
    if (count := math.prod(others.values())) > _MOST_PLANES:
        raise InputError(
            f"{path}: too large. Its header claims {count:,} planes, and the limit is "
            f"{_MOST_PLANES:,}. Export a part of it."
        )
    return [dict(zip(others, place, strict=True)) for place in np.ndindex(*others.values())]


def window(array: Any, axes: Sequence[str], plane: Mapping[str, int], box: Box) -> np.ndarray:
    """(height, width, channels). Every axis that `plane` leaves open is one of channels."""
    chosen: dict[str, Any] = dict(zip("YX", box.slices, strict=True)) | dict(plane)
    values = array[tuple(chosen.get(axis, slice(None)) for axis in axes)]
    kept = [axis for axis in axes if axis not in plane]
    return np.moveaxis(values, (kept.index("Y"), kept.index("X")), (0, 1)).reshape(*box.shape, -1)


def raw_frame(
    level: Level, channels: int, dtype: np.dtype, names: list[str] | None, size: float | None
) -> Stored:
    """A camera's frame, which microscopes store whole and without compression."""
    bits = 8 * dtype.itemsize
    return Stored([level], channels, dtype, "plain", bits, None, names, size, uncompressed=True)


def extras_notice(names: list[str]) -> str:
    return f"Labels and overviews inside a slide's file are not used: {listing(names)}."


def only_a_label(path: Path) -> InputError:
    return InputError(f"{path}: holds only a slide's label. Export the scan itself.")


def without_extras(
    path: Path, named: Sequence[tuple[str, Callable[[], list[Stored]]]]
) -> list[Stored]:
    """The pictures of a file's named images. A stack among them costs only itself."""
    if not named:
        raise ValueError("it holds no picture")
    extras = [name for name, _ in named if names_an_extra(name)]
    if len(extras) == len(named):
        extras = list(filter(names_a_label, extras))
    pictures, stacks = [], {}
    for name, opened in named:
        try:
            pictures += [] if name in extras else opened()
        except StackError as error:
            stacks[name] = error
    if not pictures:
        raise next(iter(stacks.values()), only_a_label(path))
    pictures[0].notices += [extras_notice(extras)] if extras else []
    if stacks:
        pictures[0].gaps.append(Gap(NOWHERE, f"{listing(stacks)} is a focus or time stack"))
    return pictures
