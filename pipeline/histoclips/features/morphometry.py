"""Named shape, intensity and chromatin-texture features of nuclei."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from histoclips.features import kernels
from histoclips.features.catalogue import BY_NAME, FEATURES
from histoclips.features.chromatin import Chromatin
from histoclips.formats.labels import compact_labels, whole_labels
from histoclips.formats.pixels import as_grey, is_fluorescent, standard_pixels
from histoclips.nuclei.nucleus import MARGIN
from histoclips.slides.scale import USUAL_DIAMETER, USUAL_MICRONS_PER_PIXEL

if TYPE_CHECKING:
    import pandas as pd

_LENGTH_POWERS = np.array([feature.length_power for feature in FEATURES])


def morphometry(chromatin: Chromatin, pixel_sizes: np.ndarray, diameters: np.ndarray) -> np.ndarray:
    """One row of features per nucleus.

    The two arrays have one entry per nucleus. Texture is measured at a tenth of the cohort's
    typical diameter, so that it means the same at every magnification.
    """
    ordered = kernels.gather(chromatin.density, chromatin.masks)
    sizes = chromatin.shapes.prod(axis=1)
    areas = np.add.reduceat(
        chromatin.masks.view(np.uint8), np.cumsum(sizes) - sizes, dtype=np.int64
    )
    start = 0
    for area in areas.tolist():
        ordered[start : start + area].sort()  # NumPy's vectorised sort beats a compiled loop
        start += area
    steps = np.maximum(np.rint(diameters / 10), 1).astype(np.int64)
    table = kernels.measure_patches(
        chromatin.density, chromatin.masks, ordered, chromatin.shapes, steps
    )
    return table * pixel_sizes[:, None] ** _LENGTH_POWERS


def measure_nuclei(
    rgb: ArrayLike, labels: ArrayLike, *, microns_per_pixel: float | None = None
) -> "pd.DataFrame":
    """One row of features per nucleus, indexed by its label.

    Lengths are in microns if `microns_per_pixel` is given, and in pixels otherwise. The objects of
    a boolean mask are its 4-connected parts.
    """
    import pandas as pd

    pixels, given = standard_pixels(rgb), np.asarray(labels)
    if given.shape != pixels.shape[:2]:
        raise ValueError(
            f"The labels have shape {given.shape} but the image {pixels.shape[:2]}. "
            "Give a label image of the image's size."
        )
    if microns_per_pixel is not None and not 0 < microns_per_pixel < np.inf:
        raise ValueError("microns_per_pixel must be above zero.")
    if given.dtype == bool:
        given = ndimage.label(given)[0]
    if pixels.ndim == 3 and is_fluorescent(pixels):
        pixels = as_grey(pixels)
    compact, names = compact_labels(whole_labels(given))
    compact, channels = np.ascontiguousarray(compact, np.int32), np.atleast_3d(pixels).copy()
    present, *patches = kernels.pack_patches(channels, compact, len(names), MARGIN)
    values = np.empty((0, len(FEATURES)))
    if len(present):
        stretch = USUAL_MICRONS_PER_PIXEL / microns_per_pixel if microns_per_pixel else 1.0
        sizes = np.full(len(present), microns_per_pixel or 1.0)
        diameters = np.full(len(present), USUAL_DIAMETER * stretch)
        values = morphometry(Chromatin.of_packed(*patches), sizes, diameters)
    return pd.DataFrame(values, pd.Index(names[present], name="label"), list(BY_NAME))
