"""One form for all pixel data: colour as (h, w, 3) uint8, grey as (h, w) uint16."""

import io

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image

GREY_MAX = 65535
_BRIGHT_PERCENTILE = 99.9
# Dense grey H&E can have a longer bright tail than dark one, but never by this much, and its
# middle is never this dark.
_FLUORESCENT_SKEW, _FLUORESCENT_GROUND = 3.5, 0.3
_DARKEST_GLASS = GREY_MAX / 8
_OVERVIEW_SIDE, _OVERVIEW_BYTES = 1400, 260_000


def _has_bright_ground(pixels: np.ndarray, highest: float) -> bool:
    if pixels.ndim == 3:
        return True
    # A nucleus that fills its crop is bright too, but leaves the corners at zero.
    corners = pixels[[0, 0, -1, -1], [0, -1, 0, -1]]
    return bool(corners.any() and np.median(pixels[::4, ::4]) > highest / 2)


def full_scale(pixels: np.ndarray, fluorescent: bool | None = None) -> float:
    """The value that stands for white. Without `fluorescent`, the pixels decide that too."""
    if pixels.dtype == bool:
        return 1
    if pixels.dtype == np.uint8:
        return 255
    highest = float(np.nanmax(pixels, initial=0))
    # A few hot pixels must not make a 12-bit image a very dark 16-bit one.
    usual = float(np.percentile(np.nan_to_num(pixels[::3, ::3]), _BRIGHT_PERCENTILE))
    if pixels.dtype.kind == "f" and highest <= 2:
        return 1
    # Brightfield reaches white, which reveals a 10- to 14-bit camera. A dark-ground image does
    # not, and guessing would put a dim one and a bright one on different scales.
    if fluorescent is None:
        fluorescent = not (_has_bright_ground(pixels, usual) and usual > 0)
    if not fluorescent:
        highest, depths = (usual if highest > 2 * usual else highest), (1, 8, 10, 12, 14, 16)
        return next((2**bits - 1 for bits in depths if highest <= 2**bits - 1), highest)
    return (
        GREY_MAX if pixels.dtype == np.uint16 else max(255 if highest <= 255 else GREY_MAX, highest)
    )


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
    fluorescent: bool | None = None,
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
        pixels,
        white or full_scale(pixels, fluorescent),
        np.uint8 if pixels.ndim == 3 else np.uint16,
    )
    if clear is not None and clear.any() and not clear.all():
        pixels = pixels.copy()
        pixels[clear] = transparent if pixels.ndim == 3 else 257 * transparent
    return pixels


def percentiles(rows: np.ndarray, ranks: ArrayLike) -> np.ndarray:
    """NumPy's, along the first axis. Bytes are counted, which is several times faster."""
    if rows.dtype != np.uint8:
        return np.percentile(rows, np.asarray(ranks, float), axis=0)
    if rows.ndim == 2:
        return np.stack([percentiles(column, ranks) for column in rows.T], axis=-1)
    position = np.divide(ranks, 100) * (len(rows) - 1)
    below, above = np.searchsorted(
        np.bincount(rows).cumsum(), [np.floor(position), np.ceil(position)], "right"
    )
    return below + position % 1 * (above - below)


def thinned(pixels: np.ndarray, side: int = 256) -> np.ndarray:
    step = max(1, max(pixels.shape[:2]) // side)
    return pixels[::step, ::step]


def grey_tails(grey: np.ndarray) -> tuple[float, float, float]:
    """The dark end, the middle and the bright end of a grey image."""
    sample = thinned(grey)
    low, middle, high = np.percentile(sample, [0.5, 50, 99.5])
    if high == low:
        low, high = sample.min(), sample.max()
    return float(low), float(middle), float(high)


def is_fluorescent(pixels: np.ndarray) -> bool:
    """Whether a field shows bright nuclei on a dark ground."""
    if pixels.ndim == 3:
        # Black fill around a brightfield image must not count, hence the test for blueness.
        sample = thinned(pixels)
        is_lit = brightest(sample) >= 60
        if not 0 < is_lit.mean() < 0.5:
            return False
        lit = sample[is_lit]
        return bool(np.median(lit.min(axis=1)) < 0.25 * np.median(lit.max(axis=1)))
    low, middle, high = grey_tails(pixels)
    least_skew = 1 if middle <= _FLUORESCENT_GROUND * high else _FLUORESCENT_SKEW
    return high < _DARKEST_GLASS or high - middle >= least_skew * (middle - low)


def brightest(pixels: np.ndarray) -> np.ndarray:
    """Each pixel's brightest channel, in 8 bits. NumPy's max over a short axis is far slower."""
    if pixels.ndim == 2:
        return (pixels >> 8).astype(np.uint8)
    return np.maximum(np.maximum(pixels[..., 0], pixels[..., 1]), pixels[..., 2])


def darkest(pixels: np.ndarray) -> np.ndarray:
    if pixels.ndim == 2:
        return brightest(pixels)
    return np.minimum(np.minimum(pixels[..., 0], pixels[..., 1]), pixels[..., 2])


def as_grey(pixels: np.ndarray) -> np.ndarray:
    """A fluorescence image that was saved in colour, as its brightest channel."""
    return pixels if pixels.ndim == 2 else brightest(pixels).astype(np.uint16) * 257


def as_rgb(pixels: np.ndarray) -> np.ndarray:
    return pixels if pixels.ndim == 3 else np.dstack([(pixels >> 8).astype(np.uint8)] * 3)


def displayed(pixels: np.ndarray) -> np.ndarray:
    """RGB for a person to look at: dim fluorescence would show as black."""
    if pixels.ndim == 3:
        return pixels
    white = max(float(np.percentile(thinned(pixels), _BRIGHT_PERCENTILE)), 1)
    return as_rgb(np.minimum(pixels * (GREY_MAX / white), GREY_MAX).astype(np.uint16))


def resize(plane: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Antialiased bilinear resampling of uint8 RGB or of one float32 plane."""
    if plane.shape[:2] == shape[:2]:
        return plane
    return np.asarray(
        Image.fromarray(plane).resize((shape[1], shape[0]), Image.Resampling.BILINEAR)
    )


def enlarge(pixels: np.ndarray, zoom: int) -> np.ndarray:
    image = Image.fromarray(pixels if pixels.ndim == 3 else pixels.astype(np.float32))
    larger = image.resize((image.width * zoom, image.height * zoom), Image.Resampling.BICUBIC)
    values = np.asarray(larger)
    return values if pixels.ndim == 3 else values.clip(0, GREY_MAX).astype(pixels.dtype)


def zoomed(shape: tuple[int, ...], zoom: float) -> tuple[int, int]:
    return max(1, round(shape[0] * zoom)), max(1, round(shape[1] * zoom))


def jpeg(rgb: np.ndarray, most_bytes: int) -> bytes:
    for quality in (82, 65, 45, 25):
        stream = io.BytesIO()
        Image.fromarray(rgb).save(stream, "JPEG", quality=quality)
        if stream.tell() < most_bytes:
            break
    return stream.getvalue()


def overview_jpeg(pixels: np.ndarray) -> bytes:
    shape = zoomed(pixels.shape, min(1, _OVERVIEW_SIDE / max(pixels.shape)))
    return jpeg(resize(displayed(pixels), shape), _OVERVIEW_BYTES)
