"""One form for all pixel data: colour as (h, w, 3) uint8, grey as (h, w) uint16."""

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

GREY_MAX = 65535


def full_scale(pixels: np.ndarray) -> float:
    """The value that stands for white."""
    if pixels.dtype == bool:
        return 1
    if pixels.dtype == np.uint8:
        return 255
    highest = float(np.nanmax(pixels, initial=0))
    if pixels.dtype.kind == "f" and highest <= 2:
        return 1
    # Brightfield reaches white, which reveals a 10- to 14-bit camera. A dark-ground image does
    # not, and guessing would put a dim one and a bright one on different scales.
    brightfield = pixels.ndim == 3 or np.median(pixels[::4, ::4]) > highest / 2
    if pixels.dtype == np.uint16 and not (brightfield and highest > 0):
        return GREY_MAX
    depths = (8, 10, 12, 14, 16) if brightfield else (8, 16)
    return next((2**bits - 1 for bits in depths if highest <= 2**bits - 1), highest)


def _rescaled(pixels: np.ndarray, white: float, dtype: type[np.unsignedinteger]) -> np.ndarray:
    top = np.iinfo(dtype).max
    if pixels.dtype == dtype and white == top:
        return pixels
    out = np.empty(pixels.shape, dtype)
    for start in range(0, len(pixels), 256):
        rows = np.nan_to_num(pixels[start : start + 256].astype(np.float32)) * (top / white)
        out[start : start + 256] = np.rint(rows.clip(0, top))
    return out


def standard_pixels(
    image: ArrayLike,
    *,
    transparent: int = 255,
    white: float | None = None,
    keep_colour: bool = False,
) -> np.ndarray:
    """Fully transparent pixels become `transparent`. RGB that holds only greys becomes grey."""
    pixels = np.asarray(image)
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] <= 4)
    if not shaped or pixels.size == 0 or pixels.dtype.kind not in "buif":
        raise ValueError(
            f"An image must be a numeric (height, width) or (height, width, 3) array, but this "
            f"one is {pixels.dtype} with shape {pixels.shape}."
        )
    clear = None
    if pixels.ndim == 3 and pixels.shape[2] in (2, 4):
        pixels, clear = pixels[..., :-1], pixels[..., -1] == 0
    if pixels.ndim == 3 and (
        pixels.shape[2] == 1
        or (not keep_colour and all(np.array_equal(pixels[..., 0], pixels[..., k]) for k in (1, 2)))
    ):
        pixels = pixels[..., 0]
    pixels = _rescaled(
        pixels, white or full_scale(pixels), np.uint8 if pixels.ndim == 3 else np.uint16
    )
    if clear is not None and clear.any() and not clear.all():
        pixels = pixels.copy()
        pixels[clear] = transparent if pixels.ndim == 3 else 257 * transparent
    return pixels


def is_fluorescent(pixels: np.ndarray) -> bool:
    """Whether a field shows bright nuclei on a dark ground."""
    step = max(1, max(pixels.shape[:2]) // 256)
    sample = pixels[::step, ::step]
    if pixels.ndim == 3:
        # Black fill around a brightfield image must not count, hence the test for blueness.
        is_lit = np.maximum(np.maximum(sample[..., 0], sample[..., 1]), sample[..., 2]) >= 60
        if not 0 < is_lit.mean() < 0.5:
            return False
        lit = sample[is_lit]
        return bool(np.median(lit.min(axis=1)) < 0.25 * np.median(lit.max(axis=1)))
    low, middle, high = np.percentile(sample, [0.5, 50, 99.5])
    if high == low:
        low, high = sample.min(), sample.max()
    return bool(high - middle >= middle - low)


def as_grey(pixels: np.ndarray) -> np.ndarray:
    """A fluorescence image that was saved in colour, as its brightest channel."""
    return pixels if pixels.ndim == 2 else pixels.max(axis=2).astype(np.uint16) * 257


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    return pixels if pixels.ndim == 3 else np.dstack([(pixels >> 8).astype(np.uint8)] * 3)


def resize(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Antialiased bilinear resampling of uint8 RGB or of one float32 plane."""
    if plane.shape[:2] == shape[:2]:
        return plane
    return np.asarray(
        Image.fromarray(plane).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)
    )


def zoomed(shape: tuple[int, ...], zoom: float) -> tuple[int, int]:
    return max(1, round(shape[0] * zoom)), max(1, round(shape[1] * zoom))
