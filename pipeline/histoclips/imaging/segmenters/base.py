"""What every segmenter is to the rest of the program."""

from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from histoclips.imaging.look import Look
from histoclips.imaging.pixels import is_fluorescent
from histoclips.imaging.scale import Scale

SMALLEST_AREA = 0.15  # of the squared typical diameter; smaller objects are debris or grazing cuts
_LARGEST_TILE = 3072


class Outlined(NamedTuple):
    labels: np.ndarray  # 0, and 1 to n
    blemish: np.ndarray | None = None  # ink, text, dust, folds and bubbles


@dataclass(frozen=True)
class Segmenter:
    """Made for one image. A subclass gives `words` and `outline`."""

    look: Look
    diameter: float  # of a typical nucleus, in the image's pixels

    words: ClassVar[str]  # completes "Nuclei were ..."
    weights: ClassVar[Path | None] = None
    # Whether small nuclei are enlarged first, fill is removed, and nuclei on blemishes are dropped.
    cleans: ClassVar[bool] = True

    def outline(self, pixels: np.ndarray) -> Outlined:
        """For pixels that `look` has prepared."""
        raise NotImplementedError

    @property
    def method(self) -> str:
        """'learned' or 'watershed', as reports name it."""
        return "watershed" if self.weights is None else "learned"

    @classmethod
    def look_at(
        cls,
        overview: np.ndarray,
        windows: list[np.ndarray],
        scale: Scale,
        blemishes: list[np.ndarray] | None = None,
    ) -> Look:
        return Look.of(
            windows, cls.is_fluorescent(overview, scale), blemishes, scale.brighten_below
        )

    @classmethod
    def is_fluorescent(cls, overview: np.ndarray, scale: Scale) -> bool:
        return is_fluorescent(overview) if scale.fluorescent is None else scale.fluorescent

    @classmethod
    def tile_geometry(cls, diameter: float) -> tuple[int, int]:
        """Tile side and overlap in pixels. The overlap holds all that a neighbourhood reaches."""
        return min(round(80 * diameter), _LARGEST_TILE), round(9 * diameter)


def resampled_labels(labels: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    if labels.shape == shape[:2]:
        return labels
    rows, columns = (
        ((np.arange(n) + 0.5) * own / n).astype(int)
        for n, own in zip(shape, labels.shape, strict=False)
    )
    return labels.take(rows, axis=0).take(columns, axis=1)


def keep_labels(labels: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Numbers the labels that `kept` marks from 1, and clears the others."""
    kept[0] = False
    return (np.cumsum(kept) * kept).astype(np.int32).take(labels)


def without_specks(labels: np.ndarray, smallest: float) -> np.ndarray:
    return keep_labels(labels, np.bincount(labels.ravel()) >= smallest)
