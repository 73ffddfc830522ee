"""A glance at an everyday picture, to tell what part it plays in its folder."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np
from PIL import Image

Fact = TypeVar("Fact")
_LARGEST_DECODED = 80_000_000  # pixels
_SAMPLED_ROWS = 64
_FLAT_SHARE = 0.5  # of a mask's marked pixels equal their neighbour; in tissue, far fewer do
_FEWEST_COLOURS = 16  # a drawing of outlines has thin lines, but few colours
_REDUCED_COPY = 0.9  # a correlation that two different fields do not reach
_SAME_STEPS = 0.7  # of those between neighbouring pixels; in different fields, half agree


def _of_picture(path: Path, fact: Callable[[Image.Image], Fact]) -> Fact | None:
    """None where Pillow cannot tell."""
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        if path.is_file():
            with Image.open(path, formats=["PNG", "JPEG", "BMP", "TIFF", "WEBP"]) as image:
                return fact(image)
    return None


def _values(path: Path) -> np.ndarray | None:
    """(height, width, channels), unless it is too large to decode while planning."""

    def decoded(image: Image.Image) -> np.ndarray | None:
        small = image.width * image.height <= _LARGEST_DECODED
        return np.atleast_3d(np.asarray(image)) if small else None

    return _of_picture(path, decoded)


def picture_size(path: Path) -> tuple[int, int] | None:
    """Width and height, from the header."""
    return _of_picture(path, lambda image: image.size)


def is_grey(path: Path) -> bool | None:
    return _of_picture(path, lambda image: len(image.getbands()) < 3)


def is_one_colour(path: Path) -> bool:
    values = _values(path)
    return values is not None and bool((values == values[0, 0]).all())


def _has_colour_samples(path: Path) -> bool:
    import tifffile

    with suppress(Exception), tifffile.TiffFile(path) as tiff:
        return bool(tiff.pages.first.samplesperpixel >= 3)
    return False


def is_photograph(path: Path) -> bool:
    """Whether its pixels vary as a camera's do. Those of a mask come in flat patches."""
    if (values := _values(path)) is None:
        return path.is_file() and _has_colour_samples(path)
    rows = values[:: len(values) // _SAMPLED_ROWS + 1]
    sample = rows[:, ::8].reshape(-1, rows.shape[2])
    colours, counts = np.unique(sample, axis=0, return_counts=True)
    # Empty glass and black fill are flat too, so only what differs from the ground counts.
    marked = (rows[:, 1:] != colours[counts.argmax()]).any(axis=2)
    flat = (rows[:, 1:] == rows[:, :-1]).all(axis=2)
    return bool(
        len(colours) >= _FEWEST_COLOURS and marked.any() and flat[marked].mean() < _FLAT_SHARE
    )


def show_the_same(first: Path, second: Path) -> bool:
    """Whether one picture is the other, perhaps smaller or with something drawn on it."""
    one, other = _values(first), _values(second)
    if one is None or other is None:
        return False
    greys = [values[..., :3].mean(axis=2, dtype=np.float32) for values in (one, other)]
    small, large = sorted(greys, key=np.size)
    if small.shape != large.shape:
        reduced = np.asarray(Image.fromarray(large).resize(small.shape[::-1]))
        varied = np.ptp(small) and np.ptp(reduced)
        return bool(varied and np.corrcoef(small.ravel(), reduced.ravel())[0, 1] > _REDUCED_COPY)
    steps = [np.sign(np.diff(grey[:: len(grey) // _SAMPLED_ROWS + 1])) for grey in greys]
    agreement = steps[0] * steps[1]
    return bool((agreement > 0).sum() > _SAME_STEPS * np.count_nonzero(agreement))
