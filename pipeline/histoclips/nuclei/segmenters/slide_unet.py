"""The default segmenter, which has learned from real slides too. docs/segmenter.md is its card."""

import numpy as np
from scipy.spatial import KDTree

from histoclips.formats.labels import keep_labels, labelled_boxes
from histoclips.nuclei.networks import WEIGHTS
from histoclips.nuclei.segmenters.base import Outlined
from histoclips.nuclei.segmenters.byte_unet import ByteUnet, Decoding
from histoclips.slides.colours import H_AND_E, is_brown, is_grey, mean_colours
from histoclips.slides.scale import DIAMETER_AT_20X

_LEAST_DIAMETER = 9.5  # so that no scanner's 20x is resampled
_NEAR, _MANY = 8, 8  # diameters; and objects, which even sparse stroma has within that reach


class SlideUnet(ByteUnet):
    words = f"{ByteUnet.words}, and on model-labelled parts of the Pathology Atlas"
    weights = WEIGHTS / "unet-5.onnx"
    scale_weights = WEIGHTS / "scale-3.onnx"
    knows_crush = skips_dust = True
    # Chosen on training images.
    decoding = Decoding(
        diameters=(_LEAST_DIAMETER, 15),
        heights=(0.4, 0.25),
        smallest_core=8,
        smallest_area=0.07,
        one_centre=0.7,
        least_log_odds=0.8,
    )

    @classmethod
    def enlargement(cls, diameter: float) -> float:
        return 1 if diameter >= _LEAST_DIAMETER else DIAMETER_AT_20X / diameter

    def outline(self, pixels: np.ndarray) -> Outlined:
        """The network has also learned from grey images, so it can outline dust and pigment."""
        found = super().outline(pixels)
        if self.look.stain != H_AND_E:
            return found
        if not (foreign := self._has_foreign_colour(mean_colours(pixels, found.labels))).any():
            return found
        strays = self._strays(found.labels, foreign)
        return found._replace(labels=keep_labels(found.labels, ~strays))

    def _has_foreign_colour(self, means: np.ndarray) -> np.ndarray:
        return is_grey(means) | is_brown(means)

    def _strays(self, labels: np.ndarray, foreign: np.ndarray) -> np.ndarray:
        """By label. Many such objects side by side may be tissue that has faded, and so stay."""
        boxes = [(label, box) for label, box in labelled_boxes(labels) if foreign[label]]
        corners, strays = np.array([box[:2] for _, box in boxes]).reshape(-1, 2), foreign.copy()
        reach = _NEAR * self.diameter
        company = KDTree(corners).query_ball_point(corners, reach, return_length=True)
        strays[[label for label, _ in boxes]] = company < _MANY
        return strays


class FirstSlideUnet(SlideUnet):
    """After a short training. Stored models may name it."""

    weights = WEIGHTS / "unet-4.onnx"
    decoding = Decoding((_LEAST_DIAMETER, 15), heights=(0.3,), smallest_core=10, one_centre=0.65)

    def _has_foreign_colour(self, means: np.ndarray) -> np.ndarray:
        return is_grey(means)
