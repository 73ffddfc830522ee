"""Segmenting the nuclei of one field or tile."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from histoclips.imaging import learned
from histoclips.imaging.pixels import (
    as_grey,
    as_rgb,
    is_fluorescent,
    resize,
    standard_pixels,
    zoomed,
)
from histoclips.imaging.stain import nuclear_signal
from histoclips.imaging.watershed import nuclear_threshold, watershed_labels

NUCLEUS_MICRONS = learned.DIAMETER * learned.MICRONS_PER_PIXEL
_SMALLEST_AREA = 0.15  # of the squared typical diameter; smaller objects are debris or grazing cuts
_TOLERATED_ZOOM = 1.12  # the network was trained on more scale variation than this


@dataclass(frozen=True)
class Segmenter:
    """The choices made once for an image, so that all of its tiles are treated alike."""

    method: str
    diameter: float
    fluorescent: bool
    threshold: float

    @classmethod
    def for_image(cls, overview: np.ndarray, method: str, diameter: float) -> "Segmenter":
        fluorescent = is_fluorescent(overview)
        if method == "auto":
            method = "learned" if overview.ndim == 3 and not fluorescent else "watershed"
        threshold = np.inf
        if method == "watershed":
            threshold = nuclear_threshold(
                as_grey(overview) if fluorescent else overview, fluorescent
            )
        return cls(method, diameter, fluorescent, threshold)

    @property
    def zoom(self) -> float:
        zoom = learned.DIAMETER / self.diameter
        return 1.0 if 1 / _TOLERATED_ZOOM < zoom < _TOLERATED_ZOOM else zoom

    def prepare(self, pixels: np.ndarray) -> np.ndarray:
        return as_grey(pixels) if self.fluorescent else pixels

    def labels(self, pixels: np.ndarray) -> np.ndarray:
        """Labels 1 to n for prepared pixels."""
        if self.method == "watershed":
            signal = nuclear_signal(pixels, self.fluorescent)
            labels = watershed_labels(signal, self.threshold, self.diameter)
        else:
            rgb = 255 - as_rgb(pixels) if self.fluorescent else as_rgb(pixels)
            rgb = resize(rgb, zoomed(pixels.shape, self.zoom))
            # Nuclei are split at the finer of the two scales.
            labels = learned.learned_labels(rgb, max(rgb.shape[:2], pixels.shape[:2]))
            if labels.shape != pixels.shape[:2]:
                rows, columns = (
                    ((np.arange(n) + 0.5) * fine / n).astype(int)
                    for n, fine in zip(pixels.shape, labels.shape, strict=False)
                )
                labels = labels[np.ix_(rows, columns)]
        kept = np.bincount(labels.ravel()) >= _SMALLEST_AREA * self.diameter**2
        kept[0] = False
        return (np.cumsum(kept) * kept).astype(np.int32)[labels]


def segment_nuclei(
    rgb: ArrayLike,
    *,
    method: str = "auto",
    microns_per_pixel: float | None = None,
    nucleus_diameter: float | None = None,
) -> np.ndarray:
    """An integer label image: 0 for background, 1 to n for nuclei.

    `method` is "learned", "watershed", or "auto": learned for H&E, the watershed for grey and
    fluorescence images. The scale comes from `nucleus_diameter` in pixels, or else from
    `microns_per_pixel`; with neither, the image is taken to be at 0.25 microns per pixel (40x).
    """
    if method not in ("auto", "learned", "watershed"):
        raise ValueError(f"method must be 'auto', 'learned' or 'watershed', not {method!r}.")
    if any(size is not None and not size > 0 for size in (microns_per_pixel, nucleus_diameter)):
        raise ValueError("microns_per_pixel and nucleus_diameter must be above zero.")
    pixels = standard_pixels(rgb)
    size = microns_per_pixel or learned.MICRONS_PER_PIXEL
    segmenter = Segmenter.for_image(pixels, method, nucleus_diameter or NUCLEUS_MICRONS / size)
    return segmenter.labels(segmenter.prepare(pixels))
