"""A synthetic cohort of H&E-like fields in three classes, and a new batch with a slide."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from histoclips.files import write_bytes, write_csv
from histoclips.formats.pixels import jpeg

_SHAPE, _PATIENTS, _RADIUS = (384, 480), 42, 8.0
_CORE_FIELDS = (4, 5, 3)  # cores of one length would be taken for levels of one biopsy
_GAP, _FOCUS = 160, (1, 3)
_HAEMATOXYLIN, _EOSIN = np.array([0.65, 0.70, 0.29]), np.array([0.10, 0.95, 0.25])
_CIRCLE = np.exp(2j * np.pi * np.arange(20) / 20)
CONFIG = """\
# A synthetic cohort of fields. Paths are relative to this file.
samples: samples.csv
synthetic: true
labels:
  severity: [normal, adenoma, carcinoma]
segmentation:
  microns_per_pixel: 0.35
evaluation:
  repeats: 1
batches:
  new: new/samples.csv
"""


@dataclass(frozen=True)
class _Pattern:
    size: float
    variation: float
    elongation: float
    layers: int
    disorder: float


_CLASSES = {
    "normal": _Pattern(1.0, 0.07, 1.1, 1, 0.04),
    "adenoma": _Pattern(1.06, 0.1, 1.45, 2, 0.12),
    "carcinoma": _Pattern(1.2, 0.17, 1.25, 3, 0.6),
}


class _Field:
    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.centres = rng, np.zeros(0, complex)
        self.nuclear, self.cytoplasm = (
            Image.new("F", _SHAPE[::-1], value) for value in (0.05, 0.3)
        )

    def oval(
        self, plane: Image.Image, centre: complex, radius: complex, elongation: float, value: float
    ) -> None:
        points = centre + radius * (_CIRCLE.real * elongation + 1j * _CIRCLE.imag / elongation)
        ImageDraw.Draw(plane).polygon(np.c_[points.real, points.imag].ravel().tolist(), value)

    def nucleus(self, centre: complex, radius: complex, elongation: float) -> None:
        if not (np.abs(self.centres - centre) < 2.05 * abs(radius) / elongation**0.5).any():
            self.centres = np.append(self.centres, centre)
            self.oval(self.nuclear, centre, radius, elongation, self.rng.normal(1.05, 0.12))

    def gland(self, centre: complex, pattern: _Pattern) -> None:
        rng, outer = self.rng, self.rng.uniform(62, 74)
        lumen = max(outer - 22 - 16 * pattern.layers, 4)
        for radius, nuclear, cytoplasm in ((outer, 0.2, 0.24), (lumen, 0.0, 0.01)):
            self.oval(self.nuclear, centre, radius, 1, nuclear)
            self.oval(self.cytoplasm, centre, radius, 1, cytoplasm)
        for layer in range(pattern.layers):
            for way in np.exp(2j * np.pi * np.sort(rng.random(70))):
                depth = outer - 13 - 21 * layer + rng.normal(0, 8 * pattern.disorder)
                radius = _RADIUS * pattern.size * rng.lognormal(0, pattern.variation)
                turn = np.exp(1j * rng.normal(0, 2 * pattern.disorder))
                self.nucleus(centre + way * depth, radius * way * turn, pattern.elongation)


def synthetic_field(
    rng: np.random.Generator, label: str, stain: float, blend: float = 0.25
) -> np.ndarray:
    """Each tissue lies a little way toward another class, so that some are hard to call."""
    own, other = (
        np.array(list(vars(_CLASSES[name]).values()))
        for name in (label, rng.choice(list(_CLASSES)))
    )
    way = min(abs(rng.normal(0, blend)), 0.55)
    size, variation, elongation, layers, disorder = own + way * (other - own)
    pattern, field = _Pattern(size, variation, elongation, round(layers), disorder), _Field(rng)
    glands = [
        complex(x, y) + rng.normal(0, 4) * (1 + 1j) for y in (95, 280) for x in (82, 240, 398)
    ]
    for centre in glands:
        field.gland(centre, pattern)
    for centre in rng.random(70) * _SHAPE[1] + 1j * rng.random(70) * _SHAPE[0]:
        if np.abs(np.array(glands) - centre).min() > 82:
            field.nucleus(centre, 6 * np.exp(6j * rng.random()), rng.uniform(1, 1.5))
    noise = rng.standard_normal((2, *_SHAPE))
    grain = ndimage.gaussian_filter(noise[0], 1.1)
    fibres = ndimage.gaussian_filter(noise[1], (1.2, 5))
    nuclear = ndimage.gaussian_filter(np.asarray(field.nuclear), 0.8) * (1 + 0.7 * grain) * stain
    cytoplasm = ndimage.gaussian_filter(np.asarray(field.cytoplasm), 1.5) * (1 + 2.5 * fibres)
    density = nuclear[..., None] * _HAEMATOXYLIN + cytoplasm[..., None] * _EOSIN
    return (246 * np.exp(-density.clip(0))).astype(np.uint8)


def synthetic_slide(rng: np.random.Generator) -> np.ndarray:
    """Three needle cores of normal tissue on glass. The second has a small carcinoma."""
    height, width = _SHAPE
    shape = len(_CORE_FIELDS) * (height + _GAP) + _GAP, max(_CORE_FIELDS) * width + 2 * _GAP
    slide = np.full((*shape, 3), 246, np.uint8)
    for core, fields in enumerate(_CORE_FIELDS):
        down, across = np.ogrid[-1 : 1 : height * 1j, -1 : 1 : fields * width * 1j]
        labels = ["carcinoma" if (core, k) == _FOCUS else "normal" for k in range(fields)]
        strip = np.hstack([synthetic_field(rng, label, 1, blend=0) for label in labels])
        ragged = 0.9 + 0.08 * np.sin(9 * across + core)
        inside = np.abs(down / ragged) ** 6 + np.abs(across) ** 24 < 1
        top = _GAP + core * (height + _GAP)
        slide[top : top + height, _GAP : _GAP + fields * width][inside] = strip[inside]
    return slide


def _write(folder: Path, name: str, rgb: np.ndarray) -> str:
    write_bytes(folder / f"images/{name}.jpg", jpeg(rgb, 10**7))
    return f"images/{name}.jpg"


def write_tissue_demo(folder: Path) -> None:
    rng, labels = np.random.default_rng(0), list(_CLASSES)
    rows: list[dict[str, str]] = []
    for number in range(_PATIENTS):
        patient, stain = f"synthetic-{number + 1:02}", rng.lognormal(0, 0.12)
        # Every sixth patient also gave normal tissue.
        for label in [labels[number % 3], *labels[:1] * (number % 6 == 5)]:
            name = f"{patient}-{'ab'[len(rows) > 0 and rows[-1]['patient'] == patient]}"
            path = _write(folder, name, synthetic_field(rng, label, stain))
            rows.append({"tissue": name, "path": path, "label": label, "patient": patient})
    write_csv(folder / "samples.csv", list(rows[0]), rows)

    batch = {f"new-{k + 1}": synthetic_field(rng, label, 1) for k, label in enumerate(labels)}
    batch["new-slide"] = synthetic_slide(rng)
    patients = ["synthetic-new-1", "synthetic-new-2", "synthetic-new-2", "synthetic-new-1"]
    rows = [
        {"tissue": name, "path": _write(folder / "new", name, rgb), "patient": patient}
        for (name, rgb), patient in zip(batch.items(), patients, strict=True)
    ]
    write_csv(folder / "new/samples.csv", list(rows[0]), rows)
