"""The public sets with outlined nuclei. docs/segmenter.md gives their credits and licences."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

# Every third patient. No training step and no threshold sees them.
HELD_OUT_PATIENTS = ("03", "06", "09")


@dataclass(frozen=True)
class Field:
    source: str  # tnbc, nuinsseg, dsb2018 or synthetic; sound or spoiled for a part of a slide
    group: str  # the patient, the organ, or the kind of image
    pixels: np.ndarray  # RGB, or one plane of fluorescence
    labels: np.ndarray
    marks: np.ndarray | None = None  # what is known of each pixel, where no outlines are
    microns_per_pixel: float = 0.25  # assumed of DSB 2018, which states none

    @property
    def fluorescent(self) -> bool:
        return self.pixels.ndim == 2


def outlined_diameter(labels: list[np.ndarray]) -> float:
    """The diameter of a disc with the median outlined area."""
    areas = np.concatenate([np.bincount(each.ravel())[1:] for each in labels])
    return float(2 * np.sqrt(np.median(areas[areas > 0]) / np.pi))


def _tnbc(folder: Path, validation: bool) -> list[Field]:
    fields = []
    for path in sorted((folder / "images").glob("*.png")):
        patient = path.stem.split("_")[0]
        if (patient in HELD_OUT_PATIENTS) == validation:
            mask = np.asarray(Image.open(folder / "masks" / path.name).convert("L")) > 0
            rgb = np.asarray(Image.open(path).convert("RGB"))
            fields.append(Field(folder.name, patient, rgb, ndimage.label(mask)[0]))
    return fields


def _indexed(folder: Path, group_column: str, validation: bool) -> list[Field]:
    with (folder / "index.csv").open(newline="") as stream:
        rows = list(csv.DictReader(stream))
    fields = []
    for row in rows:
        if row["split"] == ("validation" if validation else "training"):
            mode = "L" if row[group_column] == "fluorescence" else "RGB"
            pixels = np.asarray(Image.open(folder / row["image"]).convert(mode))
            labels = np.asarray(Image.open(folder / row["mask"])).astype(np.int32)
            fields.append(Field(folder.name, row[group_column], pixels, labels))
    return fields


def load_fields(data: Path, *, validation: bool) -> list[Field]:
    """The training fields of all three sets, or else their validation fields."""
    for name in ("tnbc", "nuinsseg", "dsb2018"):
        if not (data / name).is_dir():
            raise SystemExit(f"{data} has no {name}/. Name the folder that holds the data sets.")
    return [
        *_tnbc(data / "tnbc", validation),
        *_indexed(data / "nuinsseg", "organ", validation),
        *_indexed(data / "dsb2018", "kind", validation),
    ]
