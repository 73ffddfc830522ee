"""Classical segmentation: a threshold on the nuclear signal, split by a marker watershed."""

import numpy as np
from scipy import ndimage
from skimage.filters import threshold_otsu
from skimage.segmentation import watershed

from histoclips.formats.labels import without_specks
from histoclips.nuclei.segmenters.base import SMALLEST_AREA, Outlined, Segmenter
from histoclips.slides.stain import nuclear_signal


def nuclear_threshold(pixels: np.ndarray, fluorescent: bool) -> float:
    """Otsu's threshold, or infinity where there is only background noise to split."""
    step = max(1, max(pixels.shape[:2]) // 1024)
    signal = nuclear_signal(pixels[::step, ::step], fluorescent).ravel()
    if np.ptp(signal) == 0:
        return np.inf
    threshold = threshold_otsu(signal)
    above, below = signal[signal > threshold], signal[signal <= threshold]
    # Halving pure noise puts the two means 2.6 of the lower half's deviations apart.
    contrast = above.mean() - below.mean()
    faintest = 3.2 * below.std() if fluorescent else 0.1
    return float(threshold) if contrast > faintest else np.inf


def watershed_labels(signal: np.ndarray, threshold: float, diameter: float) -> np.ndarray:
    smooth = ndimage.gaussian_filter(signal, diameter / 14)
    foreground = smooth > threshold
    holes, _ = ndimage.label(~foreground)
    foreground |= (np.bincount(holes.ravel()) < diameter**2 / 2)[holes] & foreground.any()
    distance = ndimage.gaussian_filter(ndimage.distance_transform_edt(foreground), diameter / 14)
    window = 2 * round(diameter / 3) + 1
    peaks = (distance == ndimage.maximum_filter(distance, window)) & (distance > diameter / 10)
    markers, _ = ndimage.label(peaks & foreground, np.ones((3, 3)))
    return watershed(-distance, markers, mask=foreground)


class Watershed(Segmenter):
    words = "segmented by thresholding and a marker watershed"

    def outline(self, pixels: np.ndarray) -> Outlined:
        threshold = nuclear_threshold(self.look.sample, self.look.fluorescent)
        signal = nuclear_signal(pixels, self.look.fluorescent)
        labels = watershed_labels(signal, threshold, self.diameter)
        return Outlined(without_specks(labels, SMALLEST_AREA * self.diameter**2))
