"""The first release's segmenters, with its tiles and its judgement of each image by itself."""

from dataclasses import replace
from pathlib import Path
from typing import ClassVar

import numpy as np

from histoclips.formats.labels import resampled_labels, without_specks
from histoclips.formats.pixels import as_rgb, grey_tails, is_fluorescent, resize, zoomed
from histoclips.nuclei.segmenters.base import (
    SMALLEST_AREA,
    Outlined,
    Segmenter,
)
from histoclips.nuclei.segmenters.first_unet import FIRST_WEIGHTS, learned_labels
from histoclips.nuclei.segmenters.unet import Unet
from histoclips.nuclei.segmenters.watershed import Watershed
from histoclips.slides.lighting import Look
from histoclips.slides.scale import USUAL_DIAMETER, Scale

_TOLERATED_ZOOM = 1.12
_GROSS_AREA = 60  # squared diameters; dark clumps in clean sections reach about half of it
_TILE, _OVERLAP, _LARGEST_TILE = 1024, 64, 3072


class Learned(Segmenter):
    words = "segmented by a U-Net trained on the TNBC data set (Naylor et al., 2019)"
    weights: ClassVar[Path | None] = FIRST_WEIGHTS

    @classmethod
    def check_stains(cls, path: Path, overview: np.ndarray, scale: Scale) -> None:
        """A merge of stains was taken as its brightest channel."""

    @classmethod
    def enlargement(cls, diameter: float) -> int:
        return 1

    @classmethod
    def fill(cls, pixels: np.ndarray, fluorescent: bool) -> np.ndarray:
        return np.zeros(pixels.shape[:2], bool)

    @classmethod
    def is_swayed(cls, blemishes: list[np.ndarray]) -> bool:
        return False

    def spares(self, blemish: np.ndarray) -> bool:
        return bool(blemish.sum() < _GROSS_AREA * self.diameter**2)

    @classmethod
    def is_fluorescent(cls, overview: np.ndarray, scale: Scale) -> bool:
        if scale.fluorescent is not None:
            return scale.fluorescent
        if overview.ndim == 3:
            return is_fluorescent(overview)
        low, middle, high = grey_tails(overview)
        return high - middle >= middle - low

    @classmethod
    def look_at(
        cls,
        overview: np.ndarray,
        windows: list[np.ndarray],
        scale: Scale,
        blemishes: list[np.ndarray] | None = None,
    ) -> Look:
        look = super().look_at(overview, windows, scale)
        return replace(look, sample=look.prepare(overview))

    @classmethod
    def tile_geometry(cls, diameter: float) -> tuple[int, int]:
        stretch = 2.0 ** round(np.log2(diameter / USUAL_DIAMETER))
        return min(round(_TILE * stretch), _LARGEST_TILE), round(_OVERLAP * max(stretch, 0.5))

    def outline(self, pixels: np.ndarray) -> Outlined:
        if self.method == "watershed":
            return Watershed(self.look, self.diameter).outline(pixels)
        zoom = USUAL_DIAMETER / self.diameter
        zoom = 1.0 if 1 / _TOLERATED_ZOOM < zoom < _TOLERATED_ZOOM else zoom
        rgb = 255 - as_rgb(pixels) if self.look.fluorescent else as_rgb(pixels)
        rgb = resize(rgb, zoomed(pixels.shape, zoom))
        # Nuclei are split at the finer of the two scales.
        labels = learned_labels(rgb, max(rgb.shape[:2], pixels.shape[:2]))
        labels = resampled_labels(labels, pixels.shape)
        # This network outlines ink too. Today's says where, in case it matters.
        blemish = Unet(self.look, self.diameter).outline(pixels).blemish
        return Outlined(without_specks(labels, SMALLEST_AREA * self.diameter**2), blemish)


class Threshold(Learned):
    words = Watershed.words
    weights = None


class Automatic(Learned):
    @property
    def method(self) -> str:
        return "learned" if self.look.kind == "colour brightfield" else "watershed"
