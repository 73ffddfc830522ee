"""The TNBC nucleus data set (Naylor, Laé, Reyal and Walter, 2019; CC BY 4.0)."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

# Every third patient. No training step and no threshold sees them.
HELD_OUT_PATIENTS = ("03", "06", "09")


@dataclass(frozen=True)
class Field:
    patient: str
    rgb: np.ndarray
    labels: np.ndarray


def load_fields(folder: Path, *, held_out: bool) -> list[Field]:
    """Read `images/<patient>_<n>.png` and the mask of the same name under `masks/`."""
    fields = []
    for path in sorted((folder / "images").glob("*.png")):
        patient = path.stem.split("_")[0]
        if (patient in HELD_OUT_PATIENTS) == held_out:
            mask = np.asarray(Image.open(folder / "masks" / path.name).convert("L")) > 0
            rgb = np.asarray(Image.open(path).convert("RGB"))
            fields.append(Field(patient, rgb, ndimage.label(mask)[0]))
    if not fields:
        raise SystemExit(f"{folder} has no images/*.png. Name the folder that holds images/.")
    return fields
