"""A segmented tissue, as the representations get it."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from histoclips.features.chromatin import Chromatin
from histoclips.features.morphometry import morphometry
from histoclips.nuclei.segmented import Segmented
from histoclips.slides.scale import Scale


@dataclass(frozen=True)
class ImageNuclei:
    """A segmented tissue, made ready for the representations."""

    segmented: Segmented
    scale: Scale
    chromatin: list[Chromatin]  # consecutive nuclei that were normalised together
    stretch: np.ndarray  # by nucleus: how many times larger than usual its pixels show it

    @classmethod
    def of(cls, segmented: Segmented, scale: Scale) -> "ImageNuclei":
        pictures = segmented.pictures
        # A field is normalised by itself. One crop says too little, so crops go together.
        groups = groupby(
            segmented.nuclei, lambda n: pictures[n.image].method == "crop" or (n.image,)
        )
        by_picture = np.array([scale.stretch(p.microns_per_pixel) * p.zoom for p in pictures])
        stretch = by_picture[[nucleus.image for nucleus in segmented.nuclei]]
        return cls(segmented, scale, [Chromatin.of(list(group)) for _, group in groups], stretch)

    @property
    def pixel_sizes(self) -> np.ndarray:
        return (self.scale.microns_per_pixel or 1.0) / self.stretch

    def morphometry(self) -> np.ndarray:
        cuts = np.cumsum([len(chromatin.shapes) for chromatin in self.chromatin])[:-1]
        sizes, diameters = self.pixel_sizes, self.scale.nucleus_diameter * self.stretch
        groups = zip(self.chromatin, np.split(sizes, cuts), np.split(diameters, cuts), strict=True)
        return np.vstack([morphometry(*group) for group in groups])
