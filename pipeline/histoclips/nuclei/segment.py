"""Segmenting an image: its look is judged first, on a few windows and without their blemishes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from histoclips.formats.pixels import standard_pixels
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.segmenters import segmenter_class, segmenter_name
from histoclips.nuclei.segmenters.base import Segmenter
from histoclips.nuclei.windows import Window, segmented_window
from histoclips.slides.lighting import Look
from histoclips.slides.scale import NUCLEUS_MICRONS, USUAL_MICRONS_PER_PIXEL, Scale
from histoclips.slides.tiling import tissue_mask, typical_windows

_PROBES, _PROBE_DIAMETERS = 6, 24


@dataclass(frozen=True)
class Glance:
    """A first look at an image."""

    segmenter: Segmenter
    tissue: np.ndarray  # on the overview
    probes: list[Window]  # the whole image, if that is one tile

    @classmethod
    def at(
        cls,
        raster: Raster,
        overview: np.ndarray,
        scale: Scale,
        diameter: float,
        whole: bool = False,
    ) -> "Glance":
        kind = segmenter_class(scale.segmenter)
        fluorescent = kind.is_fluorescent(overview, scale)
        tissue = tissue_mask(overview, fluorescent) & ~kind.fill(overview, fluorescent)
        boxes = [Box(0, 0, *raster.shape)]
        if not whole and max(raster.shape) > kind.tile_geometry(diameter)[0]:
            side = round(_PROBE_DIAMETERS * diameter)
            boxes = typical_windows(raster.shape, side, tissue, _PROBES)
        raws = [raster.read(box) for box in boxes]

        def attempt(look: Look) -> "Glance":
            segmenter = kind(look, diameter)
            pairs = zip(boxes, raws, strict=True)
            return cls(segmenter, tissue, [segmented_window(segmenter, *pair) for pair in pairs])

        first = attempt(kind.look_at(overview, raws, scale))
        hidden = [
            np.zeros(probe.labels.shape, bool) if probe.hidden is None else probe.hidden
            for probe in first.probes
        ]
        if not kind.is_swayed(hidden):
            return first
        look = kind.look_at(overview, raws, scale, hidden)
        return first if first.segmenter.sees_alike(look) else attempt(look)

    def window(self, raster: Raster, box: Box) -> Window:
        known = next((probe for probe in self.probes if probe.box == box), None)
        return known or segmented_window(self.segmenter, box, raster.read(box))


def segment_pixels(
    pixels: np.ndarray, method: str, diameter: float, fluorescent: bool | None
) -> Window:
    scale = Scale(None, diameter, 0, 1, segmenter_name(method), fluorescent)
    return Glance.at(Raster.of(pixels), pixels, scale, diameter, whole=True).probes[0]


def segment_nuclei(
    rgb: ArrayLike,
    *,
    method: str = "auto",
    microns_per_pixel: float | None = None,
    nucleus_diameter: float | None = None,
) -> np.ndarray:
    """An integer label image: 0 for background, 1 to n for nuclei.

    `method` is "learned", which "auto" also means, or "watershed". The scale comes from
    `nucleus_diameter` in pixels, or else from `microns_per_pixel`; with neither, the image is taken
    to be at 0.25 microns per pixel (40x).
    """
    if any(
        size is not None and not 0 < size < np.inf for size in (microns_per_pixel, nucleus_diameter)
    ):
        raise ValueError("microns_per_pixel and nucleus_diameter must be above zero.")
    diameter = nucleus_diameter or NUCLEUS_MICRONS / (microns_per_pixel or USUAL_MICRONS_PER_PIXEL)
    if diameter < 2:
        raise ValueError(
            f"At this scale a nucleus is {diameter:.2g} pixels wide: too few to outline."
        )
    return segment_pixels(standard_pixels(rgb), method, diameter, None).labels
