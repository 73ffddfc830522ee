"""Segmented nuclei, each as a small patch of its image with a mask."""

from typing import NamedTuple

import numpy as np

from histoclips.formats.rasters import Box

MARGIN = 3


class Nucleus(NamedTuple):
    pixels: np.ndarray
    mask: np.ndarray
    top: int = 0
    left: int = 0
    image: int = 0
    surroundings: np.ndarray | None = None  # its neighbourhood features
    blemished: bool = False  # touches a blemish, and its segmenter keeps it even so
    piece: int = 0

    @property
    def box(self) -> Box:
        height, width = self.mask.shape
        return Box(self.top, self.left, self.top + height, self.left + width)

    def centre(self) -> tuple[float, float]:
        """(row, column) in the image."""
        rows, columns = np.nonzero(self.mask)
        return self.top + float(rows.mean()), self.left + float(columns.mean())


def box_centres(nuclei: list[Nucleus]) -> np.ndarray:
    """The x and y of the middle of each one's box."""
    boxes = np.array([(n.left, n.top, *n.mask.shape[::-1]) for n in nuclei], float).reshape(-1, 4)
    return boxes[:, :2] + boxes[:, 2:] / 2


def cut_nucleus(pixels: np.ndarray, labels: np.ndarray, label: int, box: Box) -> Nucleus:
    patch = box.grown(MARGIN, labels.shape)
    window = patch.slices
    return Nucleus(pixels[window].copy(), labels[window] == label, patch.top, patch.left)
