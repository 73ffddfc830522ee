"""A segmented piece of an image: what a nucleus's surroundings are measured on."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from histoclips.formats.labels import keep_labels
from histoclips.formats.rasters import Box
from histoclips.nuclei.segmenters.base import Segmenter
from histoclips.slides.colours import H_AND_E, ink_film
from histoclips.slides.lighting import Look


@dataclass(frozen=True)
class Window:
    box: Box  # where it lies in its image
    pixels: np.ndarray  # prepared
    labels: np.ndarray
    hidden: np.ndarray | None  # blemishes and fill, under which the tissue is unknown
    look: Look
    diameter: float
    count: int  # of labels; an imported object may be wholly covered by others
    blemished: int = 0  # objects that touch a blemish, and were left out
    doubtful: frozenset[int] = frozenset()  # labels that touch one, and were kept


# Features for each label of a window, from 1 up. The search calls it, and does not know what it is.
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
    fill = segmenter.fill(raw, look.fluorescent)
    if filled := fill.any():
        pixels = pixels.copy()
        pixels[fill] = np.iinfo(pixels.dtype).max
    labels, hidden = segmenter.outline(pixels)
    film = ink_film(pixels, segmenter.diameter) if look.stain == H_AND_E else None
    for more in (fill if filled else None, film):
        if more is not None:
            hidden = more if hidden is None else hidden | more
    window = Window(box, pixels, labels, hidden, look, segmenter.diameter, int(labels.max()))
    if hidden is None:
        return window
    touching = _touching(labels, hidden)
    if segmenter.spares(hidden):
        return replace(window, doubtful=frozenset(np.flatnonzero(touching).tolist()))
    labels = keep_labels(labels, ~touching)
    return replace(
        window, labels=labels, count=int(labels.max()), blemished=int(touching[1:].sum())
    )
