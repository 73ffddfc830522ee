"""Random patches of scenes, with what the segmenter should answer at each pixel."""

from dataclasses import dataclass, replace

import cv2
import numpy as np
from augment import View, network_input
from glands import blurred, smooth_noise
from hard_tissue import bloody, density_of, overstained
from scenes import Pools, Scene
from slide_marks import Mark

from histoclips.nuclei.segmenters.unet import OFFSET_UNIT
from histoclips.slides.scale import NUCLEUS_MICRONS

INSIDE, DEPTH, BLEMISH, OFFSET, DICE = range(5)  # of the weights; the targets end in two offsets
DIAMETERS = (10.0, 15.0)  # of an ordinary nucleus in the network's input

_OUTLINED = {"nuinsseg": 0.5, "tnbc": 0.2, "glands": 0.15, "pale": 0.15}
_REAL_GROUND = {"sound": 0.7, "spoiled": 0.3}
# Chances, for a colour patch.
_ENLARGED, _ELONGATED, _MIXED_SIZES, _REAL_PART, _HARD, _COARSE = 0.05, 0.12, 0.1, 0.05, 0.1, 0.12
_BLEMISHED = 0.13
_TYPICAL_RADIUS = 7  # pixels
_LONG = 2.5  # times its width; such nuclei are few and thin, so each pixel counts for more


@dataclass(frozen=True)
class Patch:
    view: View
    labels: np.ndarray
    targets: np.ndarray  # inside, depth, blemish, and the way to the centre (down, across)
    weights: np.ndarray

    def without(self, gone: np.ndarray, spoiled: np.ndarray) -> "Patch":
        """With no nuclei where they are gone, and none on a blemish."""
        empty, targets, weights = gone | spoiled, self.targets.copy(), self.weights.copy()
        targets[BLEMISH] = np.where(gone, spoiled, spoiled | (targets[BLEMISH] > 0))
        targets[:BLEMISH] *= ~empty
        weights[:OFFSET, empty], weights[OFFSET, empty] = 1, 0
        return Patch(self.view, self.labels * ~empty, targets, weights)


def _nearest(plane: np.ndarray, placement: np.ndarray, size: int) -> np.ndarray:
    return cv2.warpAffine(plane, placement, (size, size), flags=cv2.INTER_NEAREST)


def _marked(view: View, marks: np.ndarray) -> Patch:
    targets, weights = np.zeros((2, 5, *marks.shape), np.float32)
    targets[INSIDE], targets[BLEMISH] = marks == Mark.NUCLEUS, marks >= Mark.INKED
    weights[INSIDE] = np.isin(marks, (Mark.GROUND, Mark.NUCLEUS, Mark.INKED))
    weights[BLEMISH] = marks != Mark.UNKNOWN
    weights[DEPTH] = weights[INSIDE] - targets[INSIDE]
    return Patch(view, np.zeros(marks.shape, np.uint16), targets, weights)


def _is_long(labels: np.ndarray) -> np.ndarray:
    """By pixel."""
    rows, columns = np.nonzero(labels)
    own, count = labels[rows, columns], int(labels.max()) + 1
    areas = np.bincount(own, minlength=count).clip(1)
    x, y, xx, yy, xy = (
        np.bincount(own, each, count) / areas
        for each in (columns, rows, columns**2, rows**2, rows * columns)
    )
    spread, excess = xx - x**2 + yy - y**2, np.hypot(xx - x**2 - yy + y**2, 2 * (xy - x * y))
    return (spread + excess > _LONG**2 * (spread - excess) + 1)[labels]


def cut(rng: np.random.Generator, scene: Scene, size: int, zoom: float) -> Patch:
    elongation = rng.uniform(1.3, 2.3) if scene.marks is None and rng.random() < _ELONGATED else 1
    placement = scene.placement(rng, zoom, size, elongation)
    view, shape = scene.view(placement, size), (size, size)
    if scene.marks is not None:
        return _marked(view, _nearest(scene.marks, placement, size))
    labels = _nearest(scene.labels, placement, size)
    known = _nearest(np.ones(scene.labels.shape, np.uint8), placement, size) > 0
    inside = labels > 0
    depth = cv2.warpAffine(scene.depth, placement, shape) * inside
    centres = (scene.centres @ placement[:, :2].T + placement[:, 2]).astype(np.float32)
    offsets = (centres[labels].transpose(2, 0, 1)[::-1] - np.indices(shape)) / OFFSET_UNIT
    square = np.ones((5, 5), np.uint8)
    highest, lowest = cv2.dilate(labels, square), cv2.erode(labels - np.uint16(1), square)
    between_nuclei = (highest > 0) & (lowest < highest - np.uint16(1))
    # Outlines are judged by nucleus and not by pixel, so a small one's pixels count for more.
    small = inside * (_TYPICAL_RADIUS / (scene.radii[labels] * zoom) - 1).clip(0, 0.6)
    weight = known * (1 + small + 0.8 * _is_long(labels) + 2 * between_nuclei)
    pull = weight * inside * OFFSET_UNIT / (scene.radii[labels] * zoom).clip(4, 12)
    targets = np.stack([inside, depth, np.zeros(shape), *offsets], dtype=np.float32)
    weights = np.stack([weight, weight, np.ones(shape), pull, known], dtype=np.float32)
    return Patch(view, labels, targets, weights)


def _touched(labels: np.ndarray, area: np.ndarray) -> np.ndarray:
    hit = np.bincount(labels[area], minlength=labels.max() + 1) > 0
    hit[0] = False
    return hit[labels]


def joined(rng: np.random.Generator, host: Patch, guest: Patch, level: float) -> Patch:
    """A ragged part of the guest in the host, at the host's strength of stain."""
    area = smooth_noise(rng, len(host.labels), rng.uniform(25, 80)) > level
    for labels in (guest.labels, host.labels, guest.labels):  # so that few nuclei are cut
        whole = cv2.dilate(_touched(labels, area).astype(np.uint8), np.ones((3, 3), np.uint8))
        area |= whole > 0
    own, other = (
        np.percentile(density_of(each.sample, each)[::4], 98, axis=0).clip(0.1)
        for each in (host.view, guest.view)
    )
    white = host.view.sample.max(axis=0) + 0.02
    restained = white * np.exp(-density_of(guest.view.patch, guest.view) * own / other) - 0.01
    cover = blurred(area, 0.9)[..., None]
    pixels = (host.view.patch + cover * (restained - host.view.patch)).clip(0, 1)
    weights = np.where(area, guest.weights, host.weights)
    weights *= ~(_touched(host.labels, area) & ~area)
    labels = np.where(area, (guest.labels + host.labels.max()) * (guest.labels > 0), host.labels)
    view = View(pixels.astype(np.float32), host.view.sample)
    return Patch(view, labels, np.where(area, guest.targets, host.targets), weights)


def _zoom(rng: np.random.Generator, scene: Scene, diameter: float) -> float:
    """A user gives the scale as a pixel size or as a diameter, so both are drawn."""
    by_pixel_size = rng.random() < (0.35 if scene.fluorescent else 0.65)
    own = NUCLEUS_MICRONS / scene.microns_per_pixel if by_pixel_size else scene.diameter
    return diameter / own * rng.lognormal(0, 0.15)


def draw_patch(
    rng: np.random.Generator, pools: Pools, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The network's input, its targets, and their weights."""
    scene, diameter = pools.draw(rng), rng.uniform(*DIAMETERS)
    outlined, zoom = scene.marks is None, _zoom(rng, scene, diameter)
    if outlined and rng.random() < _ENLARGED:
        zoom *= rng.uniform(1.3, 2)
    patch, stained = cut(rng, scene, size, zoom), False
    if not scene.fluorescent and rng.random() < _MIXED_SIZES:
        guest = pools.draw(rng, _OUTLINED)
        larger = diameter * rng.uniform(1.6, 3.3) / guest.diameter
        patch = joined(rng, patch, cut(rng, guest, size, larger), rng.uniform(0.2, 1))
    elif outlined and not scene.fluorescent and rng.random() < _REAL_PART:
        guest = pools.draw(rng, _REAL_GROUND)
        part = cut(rng, guest, size, _zoom(rng, guest, diameter))
        patch = joined(rng, patch, part, rng.uniform(-0.2, 0.5))
    elif outlined and not scene.fluorescent and rng.random() < _HARD:
        alter = overstained if rng.random() < 0.75 else bloody
        view, gone, spoiled = alter(rng, patch.view, patch.labels)
        patch, stained = replace(patch, view=view).without(gone, spoiled), True
    shrink = 1.0
    if rng.random() < _COARSE:  # as if imaged with nuclei only 4.5 to 10 pixels wide
        shrink = min(max(1.0, scene.diameter * zoom / rng.uniform(4.5, 10)), 3.5)
    planes, blemish = network_input(rng, patch.view, shrink, _BLEMISHED, stained)
    patch = patch.without(np.zeros_like(blemish), blemish)
    return planes, patch.targets, patch.weights
