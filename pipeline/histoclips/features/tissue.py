"""Measuring one tissue, from its segmented nuclei or from its tables."""

import hashlib
from itertools import groupby

import numpy as np

from histoclips.cohort.checksums import file_record
from histoclips.cohort.config import Table
from histoclips.cohort.tabular import column_key
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, note_skipped
from histoclips.features.canvas import upright_canvas
from histoclips.features.catalogue import BY_NAME
from histoclips.features.chromatin import Chromatin
from histoclips.features.measured import Measured
from histoclips.features.morphometry import morphometry
from histoclips.features.tables import read_feature_table
from histoclips.imaging.scale import Scale
from histoclips.imaging.segmented import Segmented


def measure_images(
    segmented: Segmented, scale: Scale, *, with_canvases: bool
) -> tuple[Measured, np.ndarray | None]:
    pictures = segmented.pictures
    measured = Measured(
        names=list(BY_NAME),
        values=np.zeros((0, len(BY_NAME))),
        files=segmented.files,
        digests=[picture.digest for picture in pictures if picture.found],
        skipped=segmented.skipped,
        found=round(sum(picture.found / picture.searched_share for picture in pictures)),
        methods=sorted({picture.method for picture in pictures if picture.found}),
        pixel_sizes=list(dict.fromkeys(picture.microns_per_pixel for picture in pictures)),
        quality={"sharpness": segmented.sharpness} if segmented.sharpness else {},
    )
    side = scale.canvas_side
    canvases = np.empty((len(segmented.nuclei) * with_canvases, side * side), np.float16)
    tables, stains, row = [], [], 0
    # A field is normalised by itself. One crop says too little, so crops are normalised together.
    for _, group in groupby(
        segmented.nuclei, lambda n: pictures[n.image].method == "crop" or (n.image,)
    ):
        nuclei = list(group)
        stretch = np.array([scale.stretch(pictures[n.image].microns_per_pixel) for n in nuclei])
        chromatin = Chromatin.of(nuclei)
        pixel_sizes = (scale.microns_per_pixel or 1.0) / stretch
        tables.append(morphometry(chromatin, pixel_sizes, scale.nucleus_diameter * stretch))
        stains += [chromatin.stain] * len(nuclei)
        for patch, factor in (
            zip(chromatin.patches(), stretch, strict=True) if with_canvases else ()
        ):
            canvases[row] = upright_canvas(*patch, side, scale.canvas_zoom / factor).ravel()
            row += 1
    if tables:
        measured.values = np.vstack(tables)
        # Weighted by area, or the fragments of an over-magnified image would hide its large nuclei.
        areas = measured.values[:, 0]
        typical = np.quantile(areas, 0.5, weights=areas, method="inverted_cdf")
        measured.quality["diameter"] = 2 * np.sqrt(typical / np.pi)
        measured.quality |= zip(("red", "green", "blue"), np.mean(stains, axis=0), strict=True)
    return measured, canvases if with_canvases else None


def measure_tables(
    sources: list[Source], tissue: str, settings: Table, cap: int, seed: int
) -> Measured:
    measured = Measured(methods=["table"])
    parts: list[dict[str, np.ndarray]] = []
    spelling: dict[str, str] = {}
    for source in sources:
        try:
            names, values, notices = read_feature_table(source, tissue, settings)
        except InputError as error:
            note_skipped(measured.skipped, source.path.name, str(error))
            continue
        spelling = {column_key(name): name for name in names} | spelling
        parts.append(dict(zip(map(column_key, names), values.T, strict=True)))
        measured.notices += notices
        measured.files.append(file_record(source.path))
        measured.digests.append(hashlib.sha256(values.tobytes()).hexdigest()[:16])
    if parts:
        shared = [key for key in parts[0] if all(key in part for part in parts)]
        if not shared:
            measured.skipped[tissue] = "Its tables share no column. Export them alike."
            return measured
        values = np.column_stack([np.concatenate([part[key] for part in parts]) for key in shared])
        kept = np.sort(np.random.default_rng(seed).permutation(len(values))[:cap])
        measured.names, measured.values = [spelling[key] for key in shared], values[kept]
        measured.found = len(values)
    return measured
