"""Measuring one tissue from its segmented nuclei."""

from functools import partial

import numpy as np

from histoclips.arrays import weighted_median
from histoclips.cohort.config import Segmentation
from histoclips.features.catalogue import BY_NAME
from histoclips.features.census import PIECES, SQUARES, VALUES, of_all
from histoclips.features.chromatin import Chromatin
from histoclips.features.image_nuclei import ImageNuclei
from histoclips.features.measured import BLEMISHED, PLACES, Measured
from histoclips.features.neighbourhood import Neighbourhood, describe_surroundings
from histoclips.features.representations import REPRESENTATIONS
from histoclips.nuclei.nucleus import Nucleus
from histoclips.nuclei.segmented import AllNuclei, Segmented
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.scale import Scale


def measure_tile(scale: Scale, nuclei: list[Nucleus], stretch: float) -> np.ndarray:
    """Morphometry and then any neighbourhood features, with the tile normalised as a field is."""
    stretches = np.full(len(nuclei), stretch)
    tile = ImageNuclei(Segmented(nuclei=nuclei), scale, [Chromatin.of(nuclei)], stretches)
    around = Neighbourhood.of_images(tile)
    return np.hstack([tile.morphometry(), *([] if around is None else [around])], dtype=np.float32)


def _census(everyone: AllNuclei, representations: list[str]) -> dict[str, np.ndarray]:
    values, around = np.split(everyone.features, [len(BY_NAME)], axis=1)
    arrays = {VALUES: values, PLACES: everyone.places, PIECES: everyone.pieces}
    if Neighbourhood.name in representations:
        arrays[Neighbourhood.name] = around
    return {of_all(name): array for name, array in arrays.items()}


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
        measured.arrays[PIECES] = np.array([nucleus.piece for nucleus in segmented.nuclei])
        measured.arrays[SQUARES] = segmented.squares
    if segmented.all_nuclei:
        measured.arrays |= _census(segmented.all_nuclei, representations)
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


def tissue_segmenter(
    settings: Segmentation, scale: Scale, crops: bool, processes: int = 1
) -> TissueSegmenter:
    """One that gathers all that `measure_images` can use."""
    measure = partial(measure_tile, scale)
    return TissueSegmenter(settings, scale, crops, None, describe_surroundings, measure, processes)
