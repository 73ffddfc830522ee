"""Places that were reclassified or drawn in QuPath, and exported as GeoJSON."""

from collections import Counter
from pathlib import Path

import numpy as np

from histoclips.cohort.tissues import fold
from histoclips.errors import InputError, listing
from histoclips.formats.outlines.json_shapes import json_shapes
from histoclips.review.acts import Ring
from histoclips.review.opinion import area_of


def _without_slivers(polygons: list[list[np.ndarray]]) -> list[list[np.ndarray]]:
    """QuPath's brush and wand leave parts of under a pixel beside what was meant."""
    return [each for each in polygons if area_of([each[0].tolist()]).area >= 1] or polygons


def labelled_outlines(
    name: str, text: str, labels: list[str]
) -> tuple[list[tuple[str, list[Ring]]], str]:
    """The annotations whose class is one of the labels, and words on what was taken and left."""
    shapes = [shape for shape in json_shapes(Path(name), text) if shape.kind == "annotation"]
    by_class = {fold(label): label for label in labels}
    outlines = [
        (by_class[fold(shape.group)], [ring.tolist() for ring in polygon])
        for shape in shapes
        if fold(shape.group) in by_class
        for polygon in _without_slivers(shape.polygons)
    ]
    if not outlines:
        raise InputError(
            f"{name}: no annotation has a label for its class. In QuPath, give each place one of "
            f"the classes {listing(labels)}, and export the annotations again."
        )
    others = Counter(s.group or "no class" for s in shapes if fold(s.group) not in by_class)
    left = f" Not taken, as their class is no label: {others.total()} of {listing(others)}."
    return outlines, f"Regions taken from {name}: {len(outlines)}." + left * bool(others)
