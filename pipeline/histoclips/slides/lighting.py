"""How one image is lit and stained. Judged once, so that all of its tiles are treated alike."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from histoclips.formats.pixels import GREY_MAX, as_grey, brightest, darkest, percentiles
from histoclips.slides.colours import stain_of
from histoclips.slides.contrast import Contrast

_SAMPLE, _SAMPLE_WIDTH = 100_000, 64
_GLASS_PERCENTILE = 99.5
_BLACK, _WHITE = 6, 254  # in 8 bits
_SMALLEST_FILL = 41  # pixels across: wider than any nucleus that is clipped to black


def black_fill(pixels: np.ndarray) -> np.ndarray:
    """Where a scanner or a converter has filled a brightfield image with black."""
    black = brightest(pixels) <= _BLACK
    if np.count_nonzero(black) < _SMALLEST_FILL**2:
        return np.zeros(black.shape, bool)
    cores = ndimage.minimum_filter(black, _SMALLEST_FILL, mode="constant", cval=True)
    parts, count = ndimage.label(black)
    filled = np.bincount(parts[cores], minlength=count + 1) > 0
    return ndimage.maximum_filter(filled[parts], 5)


def _lit_by_the_lamp(pixels: np.ndarray) -> np.ndarray:
    """Without pure black and white, which may be fill or lettering, and their soft edges."""
    painted = (brightest(pixels) <= _BLACK) | (darkest(pixels) >= _WHITE)
    return ~ndimage.maximum_filter(painted, 3) if painted.any() else ~painted


@dataclass(frozen=True)
class Look:
    fluorescent: bool
    sample: np.ndarray  # prepared pixels from all over the image, shaped like an image
    gains: np.ndarray | None = None  # per channel: what brings the empty glass to white

    @classmethod
    def of(
        cls,
        windows: list[np.ndarray],
        fluorescent: bool,
        blemishes: list[np.ndarray] | None = None,
        brighten_below: float = 255,
    ) -> "Look":
        """`blemishes` marks the pixels of each window that must have no say."""
        step = int(np.sqrt(sum(w.shape[0] * w.shape[1] for w in windows) / _SAMPLE)) + 1
        everything, clean = [], []
        for index, window in enumerate(windows):
            pixels = as_grey(window[::step, ::step]) if fluorescent else window[::step, ::step]
            usable = np.ones(pixels.shape[:2], bool) if fluorescent else _lit_by_the_lamp(pixels)
            if blemishes:
                usable &= ~blemishes[index][::step, ::step]
            everything.append(pixels.reshape(-1, *pixels.shape[2:]))
            clean.append(everything[-1].compress(usable.ravel(), axis=0))
        rows = np.concatenate(clean if sum(map(len, clean)) >= _SAMPLE_WIDTH else everything)
        width = min(_SAMPLE_WIDTH, len(rows))
        sample = rows[: len(rows) // width * width].reshape(-1, width, *rows.shape[1:])
        top = 255 if sample.ndim == 3 else GREY_MAX
        glass = np.atleast_1d(percentiles(rows, _GLASS_PERCENTILE)) / top
        # Blue is the channel that haematoxylin and eosin absorb least.
        dim = glass[-1] * 255 < brighten_below or brighten_below >= 255
        if fluorescent or not dim or glass.min() <= _BLACK / 255:
            return cls(fluorescent, sample)
        look = cls(fluorescent, sample, 1 / glass)
        return replace(look, sample=look.prepare(sample))

    def prepare(self, pixels: np.ndarray) -> np.ndarray:
        """What is segmented and measured: one plane of fluorescence, or balanced brightfield."""
        if self.fluorescent:
            return as_grey(pixels)
        if self.gains is None:
            return pixels
        top = np.iinfo(pixels.dtype).max
        tables = np.minimum(np.outer(self.gains, np.arange(top + 1)) + 0.5, top).astype(
            pixels.dtype
        )
        if pixels.ndim == 2:
            return tables[0][pixels]
        from histoclips.slides.kernels import looked_up

        return looked_up(np.require(pixels, requirements=("C", "W")).ravel(), tables).reshape(
            pixels.shape
        )

    @cached_property
    def contrast(self) -> Contrast:
        rows = self.sample.reshape(-1, 3 if self.sample.ndim == 3 else 1)
        return Contrast.of(rows, self.fluorescent)

    @cached_property
    def stain(self) -> str:
        return stain_of(self.sample)

    @property
    def kind(self) -> str:
        colour = "colour" if self.sample.ndim == 3 else "grey"
        return "fluorescence" if self.fluorescent else f"{colour} brightfield"
