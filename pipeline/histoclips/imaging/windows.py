"""A segmented piece of an image: what a nucleus's surroundings are measured on."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from histoclips.imaging.look import Look, black_fill
from histoclips.imaging.rasters import Box
from histoclips.imaging.segmenters.base import Segmenter, keep_labels


@dataclass(frozen=True)
class Window:
    box: Box  # where it lies in its image
    pixels: np.ndarray  # prepared
    labels: np.ndarray
    hidden: np.ndarray | None  # blemishes and fill, under which the tissue is unknown
    look: Look
    diameter: float
    count: int  # of labels; an imported object may be wholly covered by others
    blemished: int = 0  # objects that touch a blemish


# Features for each label of a window, from 1 up. Imaging calls it, and does not know what it is.
Describe = Callable[[Window], np.ndarray]


def _touching(labels: np.ndarray, where: np.ndarray) -> np.ndarray:
    """By label. A nucleus is cut off at a blemish, so it lies beside it and not on it."""
    beside = where.copy()
    for step in (1, 2):
        beside[step:] |= where[:-step]
        beside[:-step] |= where[step:]
        beside[:, step:] |= where[:, :-step]
        beside[:, :-step] |= where[:, step:]
    return np.bincount(labels[beside], minlength=labels.max() + 1) > 0


def segmented_window(segmenter: Segmenter, box: Box, raw: np.ndarray) -> Window:
    look, pixels = segmenter.look, segmenter.look.prepare(raw)
    fill = black_fill(raw) if segmenter.cleans and not look.fluorescent else None
    if fill is not None and fill.any():
        pixels = pixels.copy()
        pixels[fill] = np.iinfo(pixels.dtype).max
    else:
        fill = None
    labels, hidden = segmenter.outline(pixels)
    if fill is not None:
        hidden = fill if hidden is None else hidden | fill
    if hidden is None:
        return Window(box, pixels, labels, None, look, segmenter.diameter, int(labels.max()))
    touching = _touching(labels, hidden)
    if segmenter.cleans:
        labels = keep_labels(labels, ~touching)
    count, blemished = int(labels.max()), int(touching[1:].sum())
    return Window(box, pixels, labels, hidden, look, segmenter.diameter, count, blemished)
