"""The outlines of the nuclei in a part of a slide, of which a run keeps only a sample."""

from dataclasses import dataclass

import numpy as np

from histoclips.formats.labels import labelled_boxes
from histoclips.formats.outlines.regions import Regions
from histoclips.formats.rasters import Box, Raster
from histoclips.nuclei.segment import Glance
from histoclips.nuclei.tracing import contours
from histoclips.review.published import PublishedTissue
from histoclips.review.slide import OpenSlides, Slide, confirmed

BLOCK_SIDE = 512  # in the pixels that the segmenter works on
_MARGIN_DIAMETERS = 3  # so that a nucleus on a block's edge is seen whole


def is_outlined_anew(tissue: PublishedTissue, image: int) -> bool:
    """Imported outlines cannot be found again, so there the sample is all that is shown."""
    assert tissue.segmented is not None
    kept = sum(nucleus.image == image for nucleus in tissue.segmented.nuclei)
    picture = tissue.pictures[image]
    return picture.found > kept and not picture.method.endswith("mask")


@dataclass(frozen=True)
class _Outliner:
    """The model's segmenter, set up for one image as it was in the run."""

    slide: Slide
    raster: Raster  # at the picture's zoom
    zoom: float
    glance: Glance
    regions: Regions

    @classmethod
    def of(cls, tissue: PublishedTissue, image: int, slide: Slide) -> "_Outliner":
        picture, source = tissue.pictures[image], tissue.source(image)
        scale = tissue.cohort.model.scale
        assert scale is not None
        diameter = scale.nucleus_diameter * scale.stretch(picture.microns_per_pixel) * picture.zoom
        raster = picture.worked_on(slide.raster)
        shapes = confirmed(tissue, source.regions).path if source.regions else None
        regions = Regions.read(shapes, slide.raster, source.region_name)
        glance = Glance.at(raster, slide.raster.overview(), scale, diameter)
        return cls(slide, raster, picture.zoom, glance, regions)

    def rings(self, block: Box) -> list[np.ndarray]:
        """Of the nuclei whose middle lies in the block."""
        margin = round(_MARGIN_DIAMETERS * self.glance.segmenter.diameter)
        window = self.glance.window(self.raster, block.grown(margin, self.raster.shape))
        rings = []
        for label, box in labelled_boxes(window.labels):
            top, left = window.box.top + box.top, window.box.left + box.left
            middle = np.array([[top + box.shape[0] // 2], [left + box.shape[1] // 2]])
            if block.holds(*middle)[0] and self.regions.contain(*middle / self.zoom)[0]:
                ring = max(contours(window.labels[box.slices] == label), key=len)
                rings.append(ring + np.array([left, top]))
        return rings


class NucleiInView:
    """It opens the slides for itself, so that tiles do not wait for the segmenter."""

    def __init__(self) -> None:
        self.slides = OpenSlides()
        self._last: tuple[str, int, _Outliner] | None = None

    def rings(self, tissue: PublishedTissue, image: int, column: int, row: int) -> list[np.ndarray]:
        with self.slides.of(tissue, image) as slide:
            known, wanted = self._last, (tissue.stored.segmented, image)
            if known is None or known[:2] != wanted or known[2].slide is not slide:
                known = self._last = (*wanted, _Outliner.of(tissue, image, slide))
            corners = np.multiply((row, column, row + 1, column + 1), BLOCK_SIDE).tolist()
            block = Box(*corners).grown(0, known[2].raster.shape)
            return known[2].rings(block) if min(block.shape) > 0 else []
