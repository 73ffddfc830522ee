"""Outlined fields and marked parts of slides, made ready for sampling."""

from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from augment import View
from datasets import Field, load_fields, outlined_diameter
from glands import gland_fields
from pale_nuclei import Clearing, with_nucleoli
from scipy import ndimage
from slide_marks import marked_fields

from histoclips.slides.scale import NUCLEUS_MICRONS

# The fraction of patches from each pool. TNBC is small, but the only outlined set from a scanner.
MIXTURE = {
    "nuinsseg": 0.47,
    "tnbc": 0.15,
    "glands": 0.07,
    "pale": 0.03,
    "colour": 0.07,
    "fluorescence": 0.11,
    "sound": 0.08,
    "spoiled": 0.02,
}
_GLAND_FIELDS, _PALE_FIELDS = 100, 140
_SAMPLE = 3000
_GLASS, _DARK_NUCLEUS = (0.95, 0.95, 0.95), (0.35, 0.2, 0.45)


@dataclass(frozen=True)
class Scene:
    levels: list[np.ndarray]  # the pixels, halved again and again
    sample: np.ndarray
    labels: np.ndarray
    depth: np.ndarray  # distance to the nucleus's edge, 1 at its deepest point
    centres: np.ndarray  # (x, y), by label
    radii: np.ndarray  # by label
    diameter: float
    marks: np.ndarray | None
    microns_per_pixel: float

    @classmethod
    def of(cls, field: Field) -> "Scene":
        count = field.labels.max() + 1
        depth = np.zeros(field.labels.shape, np.float32)
        centres, radii = np.zeros((count, 2), np.float32), np.ones(count, np.float32)
        for label, box in enumerate(ndimage.find_objects(field.labels), 1):
            if box is not None:
                inside = field.labels[box] == label
                distance = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
                depth[box][inside] = distance[inside] / distance.max()
                centres[label] = (np.argwhere(inside).mean(0) + [s.start for s in box])[::-1]
                radii[label] = np.sqrt(inside.sum() / np.pi)
        levels = [field.pixels]
        for _ in range(3):
            levels.append(
                cv2.resize(levels[-1], None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA)
            )
        pixels = field.pixels.reshape(depth.size, -1)
        sample = np.random.default_rng(0).choice(pixels, _SAMPLE) / np.float32(255)
        size, labels = field.microns_per_pixel, field.labels.astype(np.uint16)
        diameter = outlined_diameter([labels]) if count > 1 else NUCLEUS_MICRONS / size
        if field.marks is not None:  # the rest of its slide has glass and dark nuclei
            sample[:60], sample[60:70] = _GLASS, _DARK_NUCLEUS
        return cls(levels, sample, labels, depth, centres, radii, diameter, field.marks, size)

    @property
    def fluorescent(self) -> bool:
        return self.levels[0].ndim == 2

    def placement(
        self, rng: np.random.Generator, zoom: float, size: int, elongation: float = 1
    ) -> np.ndarray:
        """A random affine map from the scene's (x, y) to a patch's."""
        angle = rng.uniform(0, 2 * np.pi)
        cos, sin = np.cos(angle), np.sin(angle)
        stretch = zoom * rng.lognormal(0, 0.08, 2) * [1, rng.choice([-1, 1])]
        stretch *= elongation ** (rng.permutation(2) - 0.5)
        turn = np.array([[cos, -sin], [sin, cos]]) * stretch
        sides = np.array(self.labels.shape[::-1])
        margin = np.minimum(0.42 * size / zoom, sides / 2)
        return np.column_stack([turn, size / 2 - turn @ rng.uniform(margin, sides - margin)])

    def view(self, placement: np.ndarray, size: int) -> View:
        zoom = np.sqrt(abs(np.linalg.det(placement[:, :2])))
        level = int(np.clip(np.floor(0.25 - np.log2(zoom)), 0, len(self.levels) - 1))
        turn, step = placement[:, :2], 2**level
        move = np.column_stack([turn * step, placement[:, 2] + turn.sum(axis=1) * (step - 1) / 2])
        patch = cv2.warpAffine(self.levels[level], move, (size,) * 2, borderMode=cv2.BORDER_REFLECT)
        return View(np.atleast_3d(patch) / np.float32(255), self.sample)


@dataclass(frozen=True)
class Pools:
    scenes: dict[str, list[Scene]]
    chances: dict[str, np.ndarray]

    @classmethod
    def load(cls, data: Path, slides: Path, rng: np.random.Generator) -> "Pools":
        real = load_fields(data, validation=False)
        fields: dict[str, list[Field]] = {name: [] for name in MIXTURE}
        for field in real + gland_fields(rng, real, _GLAND_FIELDS) + marked_fields(slides):
            fields[field.source if field.source in MIXTURE else field.group].append(field)
        plain = fields["nuinsseg"] + fields["glands"] + 3 * fields["tnbc"]
        for k in rng.choice(len(plain), _PALE_FIELDS, replace=False):
            fields["pale"].append(with_nucleoli(plain[k], rng, Clearing.draw(rng)))
        chances = {}
        for name, pool in fields.items():
            # Rare organs and crowded fields teach more than their number says.
            groups = [field.group for field in pool]
            weights = np.array(
                [(f.labels.max() + 10) ** 0.4 / groups.count(f.group) ** 0.35 for f in pool]
            )
            if pool[0].marks is not None:
                weights *= np.sqrt([np.count_nonzero(f.marks) for f in pool])
            chances[name] = weights / weights.sum()
        return cls({name: list(map(Scene.of, pool)) for name, pool in fields.items()}, chances)

    def draw(self, rng: np.random.Generator, mixture: dict[str, float] = MIXTURE) -> Scene:
        name = rng.choice(list(mixture), p=list(mixture.values()))
        return self.scenes[name][rng.choice(len(self.scenes[name]), p=self.chances[name])]
