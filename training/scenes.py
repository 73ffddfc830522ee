"""Outlined fields made ready for sampling, and random patches of them with their targets."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import cv2
import numpy as np
from augment import Altered, View, network_input
from datasets import Field, load_fields, outlined_diameter
from glands import gland_fields
from scipy import ndimage

from histoclips.nuclei.segmenters.unet import OFFSET_UNIT

# The share of patches from each pool. TNBC is small, but the only set from a slide scanner.
SHARES = {"nuinsseg": 0.5, "tnbc": 0.17, "glands": 0.13, "colour": 0.07, "fluorescence": 0.13}
_GLAND_FIELDS = 120
_SAMPLE = 3000

Alter = Callable[[np.random.Generator, View, np.ndarray], Altered]


@dataclass(frozen=True)
class Scene:
    levels: list[np.ndarray]  # the pixels, halved again and again
    sample: np.ndarray
    labels: np.ndarray
    depth: np.ndarray  # distance to the nucleus's edge, 1 at its deepest point
    centres: np.ndarray  # (x, y), by label
    radii: np.ndarray  # by label
    diameter: float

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
        diameter = outlined_diameter([field.labels]) if count > 1 else 21.0
        return cls(levels, sample, field.labels.astype(np.uint16), depth, centres, radii, diameter)

    def placement(self, rng: np.random.Generator, zoom: float, size: int) -> np.ndarray:
        """A random affine map from the scene's (x, y) to a patch's."""
        angle = rng.uniform(0, 2 * np.pi)
        cos, sin = np.cos(angle), np.sin(angle)
        stretch = zoom * rng.lognormal(0, 0.08, 2) * [1, rng.choice([-1, 1])]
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
    def load(cls, data: Path, rng: np.random.Generator) -> "Pools":
        real = load_fields(data, validation=False)
        fields: dict[str, list[Field]] = {name: [] for name in SHARES}
        for field in real + gland_fields(rng, real, _GLAND_FIELDS):
            fields[field.source if field.source in SHARES else field.group].append(field)
        chances = {}
        for name, pool in fields.items():
            # Rare organs and crowded fields teach more than their number says.
            groups = [field.group for field in pool]
            weights = np.array(
                [(f.labels.max() + 10) ** 0.4 / groups.count(f.group) ** 0.35 for f in pool]
            )
            chances[name] = weights / weights.sum()
        return cls({name: list(map(Scene.of, pool)) for name, pool in fields.items()}, chances)

    def draw(self, rng: np.random.Generator, shares: dict[str, float] = SHARES) -> Scene:
        name = rng.choice(list(shares), p=list(shares.values()))
        return self.scenes[name][rng.choice(len(self.scenes[name]), p=self.chances[name])]


def outline_patch(
    rng: np.random.Generator,
    scene: Scene,
    size: int,
    diameter: float,
    zoom_at_40x: float,
    alter: Alter | None = None,
    blemish_share: float = 0.14,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(input, targets, weights) for the planes: inside, depth, blemish, and the way to the centre.

    A user gives the scale as a pixel size or as a diameter, so both are drawn.
    """
    zoom = zoom_at_40x if rng.random() < 0.5 else diameter / scene.diameter
    zoom *= rng.lognormal(0, 0.2)
    shrink = 1.0
    if rng.random() < 0.22:  # as if imaged with nuclei only 4.5 to 11 pixels wide
        shrink = min(max(1.0, scene.diameter * zoom / rng.uniform(4.5, 11)), 4.0)
    placement = scene.placement(rng, zoom, size)
    view, shape = scene.view(placement, size), (size, size)
    labels = cv2.warpAffine(scene.labels, placement, shape, flags=cv2.INTER_NEAREST)
    known = cv2.warpAffine(np.ones(scene.labels.shape, np.uint8), placement, shape) > 0
    spoiled = np.zeros(shape, bool)
    if alter:
        view, gone, spoiled = alter(rng, view, labels)
        labels[gone] = 0
    planes, blemish = network_input(rng, view, shrink, blemish_share, stained=alter is not None)
    blemish = blemish | spoiled
    labels[blemish] = 0
    inside = labels > 0
    depth = cv2.warpAffine(scene.depth, placement, shape) * inside
    centres = (scene.centres @ placement[:, :2].T + placement[:, 2]).astype(np.float32)
    offsets = (centres[labels].transpose(2, 0, 1)[::-1] - np.indices(shape)) / OFFSET_UNIT
    square = np.ones((5, 5), np.uint8)
    highest, lowest = cv2.dilate(labels, square), cv2.erode(labels - np.uint16(1), square)
    between_nuclei = (highest > 0) & (lowest < highest - np.uint16(1))
    weight = known * (1 + 0.3 * inside + 2 * between_nuclei)
    pull = weight * inside * OFFSET_UNIT / np.maximum(scene.radii[labels] * zoom, 4)
    targets = np.stack([inside, depth, blemish, *offsets], dtype=np.float32)
    return planes, targets, np.stack([known, weight, pull], dtype=np.float32)
