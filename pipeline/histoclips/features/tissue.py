"""Measuring one tissue, from its segmented nuclei or from its tables."""

import hashlib
from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby
from typing import TYPE_CHECKING

import numpy as np

from histoclips.cohort.checksums import file_record
from histoclips.cohort.config import Table
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, note_skipped
from histoclips.features.catalogue import BY_NAME
from histoclips.features.measured import BLEMISHED, PLACES, Measured
from histoclips.features.representations import REPRESENTATIONS
from histoclips.features.tables.reading import FeatureTable, read_feature_table
from histoclips.imaging.nuclei import weighted_median
from histoclips.imaging.scale import Scale
from histoclips.imaging.segmented import Segmented

if TYPE_CHECKING:
    from histoclips.features.chromatin import Chromatin


@dataclass(frozen=True)
class ImageNuclei:
    """A segmented tissue, made ready for the representations."""

    segmented: Segmented
    scale: Scale
    chromatin: list["Chromatin"]  # consecutive nuclei that were normalised together
    stretch: np.ndarray  # by nucleus: how many times larger than usual its pixels show it

    @classmethod
    def of(cls, segmented: Segmented, scale: Scale) -> "ImageNuclei":
        from histoclips.features.chromatin import Chromatin  # tables have no need of Numba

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
        from histoclips.features.morphometry import morphometry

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


def _table_arrays(tables: list[FeatureTable], representations: list[str]) -> dict[str, np.ndarray]:
    arrays, places, images = {}, [], 0
    for name in representations:
        parts = [REPRESENTATIONS[name].of_table(table) for table in tables]
        if len(present := [part for part in parts if part is not None]) == len(parts):
            arrays[name] = np.vstack(present)
    for table in tables:
        centres = (
            np.full((len(table.values), 2), np.nan) if table.centres is None else table.centres
        )
        places.append(np.column_stack([images + table.images, centres]))
        images += table.images.max() + 1
    return arrays | {PLACES: np.vstack(places)}


@dataclass(frozen=True)
class TableMeasurer:
    settings: Table
    representations: list[str]
    cap: int
    seed: int
    required: Collection[str] = ()  # the columns of a frozen model

    def measure(self, sources: list[Source], tissue: str) -> Measured:
        measured, tables = Measured(methods=["table"]), []
        for source in sources:
            try:
                tables.append(read_feature_table(source, tissue, self.settings, self.required))
            except InputError as error:
                note_skipped(measured.skipped, source.path.name, str(error))
                continue
            measured.notices += tables[-1].notices
            measured.files.append(file_record(source.path))
            measured.digests.append(hashlib.sha256(tables[-1].values.tobytes()).hexdigest()[:16])
        if not tables:
            return measured
        positions = [{column_key(name): j for j, name in enumerate(t.names)} for t in tables]
        shared = [key for key in positions[0] if all(key in own for own in positions)]
        if not shared:
            measured.skipped[tissue] = "Its tables share no column. Export them alike."
            return measured
        pairs = zip(tables, positions, strict=True)
        values = np.vstack([table.values[:, [own[key] for key in shared]] for table, own in pairs])
        kept = np.sort(np.random.default_rng(self.seed).permutation(len(values))[: self.cap])
        measured.names = [tables[0].names[positions[0][key]] for key in shared]
        measured.values, measured.found = values[kept], len(values)
        arrays = _table_arrays(tables, self.representations)
        measured.arrays = {name: array[kept] for name, array in arrays.items()}
        return measured
