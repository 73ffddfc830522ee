"""Measuring one tissue from its segmented nuclei."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np

from histoclips.features.catalogue import BY_NAME
from histoclips.features.chromatin import Chromatin
from histoclips.features.measured import BLEMISHED, PLACES, Measured
from histoclips.features.morphometry import morphometry
from histoclips.features.representations import REPRESENTATIONS
from histoclips.imaging.nuclei import weighted_median
from histoclips.imaging.scale import Scale
from histoclips.imaging.segmented import Segmented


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


def measure_images(segmented: Segmented, scale: Scale, representations: list[str]) -> Measured:
    pictures = segmented.pictures
    used = [picture for picture in pictures if picture.found]
    image_measures = {"sharpness": segmented.sharpness, "magnification": segmented.magnification}
    measured = Measured(
        names=list(BY_NAME),
        values=np.zeros((0, len(BY_NAME))),
        files=segmented.files,
        digests=[picture.digest for picture in used],
        skipped=dict(segmented.skipped),
        notices=list(dict.fromkeys(segmented.notices)),
        found=round(sum(picture.found / picture.searched_share for picture in pictures)),
        methods=sorted({picture.method for picture in used}),
        kinds=sorted({picture.kind for picture in used or pictures}),
        pixel_sizes=list(dict.fromkeys(picture.microns_per_pixel for picture in pictures)),
        failures=segmented.failures,
        blemished=sum(picture.blemished for picture in pictures),
        quality={name: value for name, value in image_measures.items() if value},
    )
    if not segmented.nuclei:
        return measured
    nuclei = ImageNuclei.of(segmented, scale)
    measured.values = nuclei.morphometry()
    for name in representations:
        if (array := REPRESENTATIONS[name].of_images(nuclei)) is not None:
            measured.arrays[name] = array
    if "crop" not in measured.methods:
        measured.arrays[PLACES] = segmented.centres()
    if any(blemished := [nucleus.blemished for nucleus in segmented.nuclei]):
        measured.arrays[BLEMISHED] = np.array(blemished)
    # Weighted by area, or the fragments of an over-magnified image would hide its large nuclei.
    areas = measured.values[:, 0]
    typical = weighted_median(areas, areas)
    measured.quality["diameter"] = 2 * np.sqrt(typical / np.pi)
    stains, counts = zip(
        *((each.stain, len(each.shapes)) for each in nuclei.chromatin), strict=True
    )
    measured.quality |= zip(("red", "green", "blue"), np.average(stains, 0, counts), strict=True)
    return measured
