"""Measuring one tissue from its segmented nuclei."""

import numpy as np

from histoclips.arrays import weighted_median
from histoclips.features.catalogue import BY_NAME
from histoclips.features.image_nuclei import ImageNuclei
from histoclips.features.measured import BLEMISHED, PLACES, Measured
from histoclips.features.representations import REPRESENTATIONS
from histoclips.nuclei.segmented import Segmented
from histoclips.slides.scale import Scale


def measure_images(segmented: Segmented, scale: Scale, representations: list[str]) -> Measured:
    pictures = segmented.pictures
    used = [picture for picture in pictures if picture.found]
    image_measures = {"sharpness": segmented.sharpness, "magnification": segmented.magnification}
    measured = Measured(
        names=list(BY_NAME),
        values=np.zeros((0, len(BY_NAME))),
        files=segmented.files,
        digests=[picture.digest for picture in used],
        likenesses=[picture.likeness for picture in used if picture.likeness],
        skipped=dict(segmented.skipped),
        empty=segmented.empty,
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
