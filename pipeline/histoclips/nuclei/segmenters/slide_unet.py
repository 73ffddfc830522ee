"""The default segmenter, which has learned from real slides too. docs/segmenter.md is its card."""

import numpy as np
from scipy.spatial import KDTree

from histoclips.formats.labels import keep_labels, labelled_boxes
from histoclips.nuclei.networks import WEIGHTS
from histoclips.nuclei.segmenters.base import Outlined
from histoclips.nuclei.segmenters.byte_unet import ByteUnet, Decoding
from histoclips.slides.colours import H_AND_E, grey_objects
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
        """The network has also learned from grey images, so it can take dust for a nucleus."""
        found = super().outline(pixels)
        if self.look.stain != H_AND_E or not (dust := grey_objects(pixels, found.labels)).any():
            return found
        return found._replace(labels=keep_labels(found.labels, ~self._strays(found.labels, dust)))

    def _strays(self, labels: np.ndarray, grey: np.ndarray) -> np.ndarray:
        """By label. Many grey objects side by side are no dust, but tissue that has faded."""
        boxes = [(label, box) for label, box in labelled_boxes(labels) if grey[label]]
        corners, strays = np.array([box[:2] for _, box in boxes]).reshape(-1, 2), grey.copy()
        reach = _NEAR * self.diameter
        company = KDTree(corners).query_ball_point(corners, reach, return_length=True)
        strays[[label for label, _ in boxes]] = company < _MANY
        return strays


class FirstSlideUnet(SlideUnet):
    """After a short training. Stored models may name it."""

    weights = WEIGHTS / "unet-4.onnx"
    decoding = Decoding((_LEAST_DIAMETER, 15), heights=(0.3,), smallest_core=10, one_centre=0.65)
