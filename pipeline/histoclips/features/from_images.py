"""Measuring one tissue from its segmented nuclei."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from histoclips.arrays import rows_by_value, weighted_median
from histoclips.cohort.config import Segmentation
from histoclips.features.catalogue import BY_NAME
from histoclips.features.census import PIECES, SQUARES, VALUES, of_all
from histoclips.features.chromatin import Chromatin
from histoclips.features.image_nuclei import ImageNuclei
from histoclips.features.measured import BLEMISHED, PLACES, Measured, PieceFacts
from histoclips.features.neighbourhood import Neighbourhood, describe_surroundings
from histoclips.features.representations import REPRESENTATIONS
from histoclips.nuclei.nucleus import Nucleus
from histoclips.nuclei.segmented import AllNuclei, Picture, Segmented
from histoclips.nuclei.tissue_segmenter import TissueSegmenter
from histoclips.slides.scale import Scale

_FEWEST_TO_DESCRIBE = 10  # of a piece's nuclei, for their typical size and stain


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


def _image_measures(of: Segmented | Picture) -> dict[str, float]:
    measures = {"sharpness": of.sharpness, "magnification": of.magnification}
    return {name: value for name, value in measures.items() if value}


def _nuclear_measures(areas: np.ndarray, chromatin: list[Chromatin]) -> dict[str, float]:
    # Weighted by area, or the fragments of an over-magnified image would hide its large nuclei.
    diameter = 2 * np.sqrt(weighted_median(areas, areas) / np.pi)
    stain = np.average([c.stain for c in chromatin], 0, [len(c.shapes) for c in chromatin])
    return dict(zip(("diameter", "red", "green", "blue"), (diameter, *stain), strict=True))


def _piece_facts(segmented: Segmented, scale: Scale, areas: np.ndarray) -> Iterator[PieceFacts]:
    by_piece = rows_by_value(np.array([nucleus.piece for nucleus in segmented.nuclei]))
    for number, piece in enumerate(segmented.pieces):
        picture = segmented.pictures[piece.image]
        quality = _image_measures(picture)
        if len(rows := by_piece.get(number, np.zeros(0, int))) >= _FEWEST_TO_DESCRIBE:
            chromatin = Chromatin.of([segmented.nuclei[row] for row in rows])
            quality |= _nuclear_measures(areas[rows], [chromatin])
        yield PieceFacts(
            method=picture.method,
            kind=picture.kind,
            pixel_size=picture.microns_per_pixel,
            failures=picture.failures,
            quality=quality,
            stain=picture.stain,
            coarseness=scale.coarseness(picture.microns_per_pixel),
            crumb=piece.crumb,
            repeat_of=piece.repeat_of,
        )


def measure_images(segmented: Segmented, scale: Scale, representations: list[str]) -> Measured:
    pictures = segmented.pictures
    used = [picture for picture in pictures if picture.found]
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
        stains=sorted({picture.stain for picture in pictures} - {""}),
        coarseness=max((scale.coarseness(p.microns_per_pixel) for p in pictures), default=1),
        failures=segmented.failures,
        blemished=sum(picture.blemished for picture in pictures),
        quality=_image_measures(segmented),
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
    measured.quality |= _nuclear_measures(measured.values[:, 0], nuclei.chromatin)
    if len(segmented.pieces) > 1:
        measured.pieces = list(_piece_facts(segmented, scale, measured.values[:, 0]))
    return measured


def tissue_segmenter(
    settings: Segmentation, scale: Scale, crops: bool, processes: int = 1
) -> TissueSegmenter:
    """One that gathers all that `measure_images` can use."""
    measure = partial(measure_tile, scale)
    return TissueSegmenter(settings, scale, crops, None, describe_surroundings, measure, processes)
