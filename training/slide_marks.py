"""Model-labelled parts of real slides: boxes, and within each a rule on colour.

The rule marks only pixels that are plain, and says nothing of where one nucleus ends and the next
begins. `ground` and `nucleus` are densities in red, which haematoxylin absorbs and eosin hardly.
"""

import csv
from enum import IntEnum
from pathlib import Path

import cv2
import numpy as np
import openslide
from datasets import Field
from glands import blurred

MICRONS_PER_PIXEL = 0.5
_GLASS = 243
_BROWN = 0.95  # density in blue over that in red; chromatin has less
_TISSUE = 0.25  # density in green
_DOUBT = 2  # pixels around anything that may be a nucleus


class Mark(IntEnum):
    UNKNOWN = 0
    SOUND = 1  # no blemish, but perhaps a nucleus
    GROUND = 2
    NUCLEUS = 3
    INKED = 4
    # Burnt or crushed. Nothing is said of its nuclei, or the network would learn to pass over
    # dark tumour that it cannot tell from this, without a word.
    DAMAGED = 5


def _disc(radius: int) -> np.ndarray:
    return cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (2 * radius + 1,) * 2)


def _opened(where: np.ndarray, radius: int) -> np.ndarray:
    return cv2.morphologyEx(where.astype(np.uint8), cv2.MORPH_OPEN, _disc(radius))


def _sound(density: np.ndarray, ground: float, nucleus: float, pigment: bool) -> np.ndarray:
    red = blurred(density[..., 0], 0.8)
    brown = blurred(density[..., 2] - _BROWN * density[..., 0], 1.5) > 0
    # A pale nucleus has a dark rim, so what such a rim encloses is in doubt too.
    stained = (red > ground) & ~(brown & pigment)
    possible = cv2.morphologyEx(stained.astype(np.uint8), cv2.MORPH_CLOSE, _disc(2))
    marks = np.where(cv2.dilate(_opened(possible, 1), _disc(_DOUBT)), Mark.SOUND, Mark.GROUND)
    cores = _opened((red > nucleus) & ~brown, 1)
    # Only the darkest of a clump is sure, since the rest may be the gaps between its nuclei.
    marks[(cores > 0) & (red > blurred(red, 3) + 0.03)] = Mark.NUCLEUS
    return marks.astype(np.uint8)


def _spoiled(density: np.ndarray, mark: Mark) -> np.ndarray:
    green = blurred(density[..., 1], 1.5)
    return np.where(green > _TISSUE, mark, Mark.UNKNOWN).astype(np.uint8)


def marked_fields(slides: Path) -> list[Field]:
    with Path(__file__).with_suffix(".csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    fields = []
    for row in rows:
        left, top, right, bottom = (int(row[side]) for side in ("left", "top", "right", "bottom"))
        with openslide.OpenSlide(slides / f"{row['slide']}.tif") as slide:
            region = slide.read_region((left, top), 0, (right - left, bottom - top))
        pixels = np.asarray(region.convert("RGB"))
        density = -np.log((pixels + np.float32(1)) / _GLASS)
        if row["ground"]:
            levels = float(row["ground"]), float(row["nucleus"])
            source, marks = "sound", _sound(density, *levels, "pigment" in row["shows"])
        else:
            mark = Mark.DAMAGED if row["shows"] in ("cautery", "crush") else Mark.INKED
            source, marks = "spoiled", _spoiled(density, mark)
        labels = np.zeros(marks.shape, np.uint16)
        fields.append(Field(source, row["shows"], pixels, labels, marks, MICRONS_PER_PIXEL))
    return fields
