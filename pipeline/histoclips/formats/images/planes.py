"""What the readers of arrays with named axes share. Y, X, C and S make a picture."""

import math
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.cohort.scanner_extras import names_a_label, names_an_extra
from histoclips.errors import InputError, listing
from histoclips.formats.images.damage import NOWHERE
from histoclips.formats.images.focus import sharpest
from histoclips.formats.images.pixel_size import aspect_of
from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.rasters import Box, Gap, Level

_MOST_PLANES = 1_000_000


class StackError(InputError):
    """A picture has several planes, of which no one can stand for all."""

    def __init__(self, path: Path) -> None:
        super().__init__(
            f"{path}: a focus or time stack would count each nucleus several times, and no one of "
            "these planes stands for the others. Export one plane, set 'input: nuclei' if it is a "
            "stack of crops, or set segmentation.channel if it is a TIFF whose planes are stains."
        )


def refuse_series_in_time(path: Path, sizes: Mapping[str, int], crops: bool) -> None:
    if not crops and sizes.get("T", 1) > 1:
        raise StackError(path)


def in_focus(
    path: Path, pictures: list[Stored], places: list[dict[str, int]], crops: bool
) -> list[Stored]:
    """Of the pictures whose places differ only along Z, the sharpest."""
    stacks: dict[tuple[tuple[str, int], ...], list[Stored]] = {}
    for picture, place in zip(pictures, places, strict=True):
        key = tuple(place.items() if crops else (place | {"Z": 0}).items())
        stacks.setdefault(key, []).append(picture)
    chosen = [best for stack in stacks.values() if (best := sharpest(stack, stated=True))]
    if len(chosen) < len(stacks):
        raise StackError(path)
    return chosen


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
    level: Level,
    channels: int,
    dtype: np.dtype,
    names: list[str] | None,
    size: tuple[float | None, float | None],
) -> Stored:
    """A camera's frame, which microscopes store whole and without compression.

    `size` is a pixel's width and height.
    """
    bits = 8 * dtype.itemsize
    stored = Stored([level], channels, dtype, "plain", bits, None, names, size[0])
    stored.uncompressed, stored.aspect = True, aspect_of(*size)
    return stored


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
