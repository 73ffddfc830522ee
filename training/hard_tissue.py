"""Tissue that the outlined sets lack: overstained fragments on glass, and sheets of red cells.

Each function takes a colour view and its labels. It gives a new view, where its nuclei are gone,
and where it is spoiled.
"""

import cv2
import numpy as np
from augment import Altered, View
from glands import EOSIN, HAEMATOXYLIN, blurred, smooth_noise

_RED_CELL = np.array([0.16, 1.0, 0.72], np.float32)  # its density: haemoglobin takes eosin only
_BASOPHILIA = HAEMATOXYLIN + np.array([0, 0.2, 0.25])  # blue cytoplasm is greyer than chromatin
_PINK = EOSIN + np.array([0, 0, 0.1])
_SAMPLE_STEP, _CRUSHED_SHARE = 5, 0.1


def density_of(rgb: np.ndarray, view: View) -> np.ndarray:
    return -np.log((rgb + 0.01) / (view.sample.max(axis=0) + 0.02)).clip(max=0)


def _area(rng: np.random.Generator, labels: np.ndarray, level: float) -> np.ndarray:
    """A ragged area that takes each nucleus whole or not at all."""
    size = len(labels)
    noise = smooth_noise(rng, size, rng.uniform(35, 110)) + 0.15 * smooth_noise(rng, size, 9)
    area = noise > level
    shares = np.bincount(labels.ravel(), area.ravel()) / np.bincount(labels.ravel()).clip(1)
    return np.where(labels > 0, (shares > 0.5)[labels], area)


def _on_glass(rng: np.random.Generator, patch: np.ndarray, sample: np.ndarray) -> View:
    """From densities. Stray light keeps even the darkest stain above black."""
    glare = rng.uniform(0.02, 0.14) * np.array([1, rng.uniform(0.4, 0.9), rng.uniform(0.9, 1.4)])
    sample = np.vstack([sample, patch[::_SAMPLE_STEP, ::_SAMPLE_STEP].reshape(-1, 3)])
    if rng.random() < 0.8:
        sample[:: 4 * _SAMPLE_STEP] = 0
    lit = (0.95 * (glare + (1 - glare) * np.exp(-each)) for each in (patch, sample))
    return View(*(each.astype(np.float32) for each in lit))


def overstained(rng: np.random.Generator, view: View, labels: np.ndarray) -> Altered:
    """A thick or heavily stained section, whose cytoplasm is nearly as dark as its nuclei."""
    size = len(labels)
    patch, sample = density_of(view.patch, view), density_of(view.sample, view)
    stain = rng.uniform(1.1, 2.6) * np.array([0.95, 1.25, 0.8]) * rng.lognormal(0, 0.1, 3)
    gains = stain / np.percentile(sample, 99, axis=0).clip(0.1)
    blue = rng.uniform(0.3, 1)
    wash = rng.uniform(0, 1.5) * (blue * _BASOPHILIA + (1 - blue) * EOSIN)
    thickness = (1 + rng.uniform(0, 0.3) * smooth_noise(rng, size, rng.uniform(25, 90))).clip(0.4)
    tissue = _area(rng, labels, rng.uniform(-2, 0.4))
    # Some nuclei are shrunken and dense.
    opaque = (rng.random(labels.max() + 1) < rng.uniform(0, 0.15))[labels] & (labels > 0)
    thickness *= blurred(tissue * (1 + rng.uniform(0.2, 0.7) * opaque), rng.uniform(0.6, 1.5))
    patch, crushed = (patch * gains + wash) * thickness[..., None], np.zeros_like(tissue)
    if rng.random() < _CRUSHED_SHARE:  # as dark, but smeared, so that no nucleus is left
        crushed = smooth_noise(rng, size, 110) > rng.uniform(-0.5, 0.5)
        streaks = cv2.resize(
            smooth_noise(rng, size, 5)[: size // rng.integers(3, 12)], (size, size)
        )
        depth = 1 + 0.25 * smooth_noise(rng, size, 40) + 0.1 * np.rot90(streaks, rng.integers(2))
        smear = depth.clip(0.6)[..., None] * _BASOPHILIA * rng.uniform(2.8, 4.5)
        patch = patch + blurred(crushed, rng.uniform(1, 4))[..., None] * (smear - patch)
    return _on_glass(rng, patch, sample * gains), ~tissue, crushed


def _red_cells(rng: np.random.Generator, area: np.ndarray) -> np.ndarray:
    """Their thickness: discs, some pale in the middle and some seen from the edge."""
    size, radius, pallor = len(area), rng.uniform(3.5, 8.5), rng.uniform(0, 0.6)
    plane, rim = np.zeros(area.shape, np.float32), rng.uniform(0.1, 1.2)
    for x, y in rng.integers(0, size, (int(rng.uniform(0.08, 0.7) * (size / radius) ** 2), 2)):
        if area[y, x]:
            axes = 2 * radius * rng.lognormal(0, 0.1) * np.array([1, rng.uniform(0.45, 1)])
            centre, angle, depth = (int(x), int(y)), rng.uniform(0, 180), rng.lognormal(0, 0.22)
            for share, level in ((1.15, rim), (1, 1), (0.45, 1 - pallor * rng.random())):
                cv2.ellipse(plane, (centre, tuple(share * axes), angle), depth * level, -1)
    return blurred(plane, rng.uniform(0.6, 1.4)) * (1 + 0.08 * smooth_noise(rng, size, 3))


def bloody(rng: np.random.Generator, view: View, labels: np.ndarray) -> Altered:
    """Blood in place of part of the tissue. A few nuclei stay in it, as white cells do."""
    patch, sample = density_of(view.patch, view), density_of(view.sample, view)
    gains = rng.uniform(0.9, 2.2) * np.array([0.85, 1.15, 0.65]) * rng.lognormal(0, 0.07, 3)
    gains /= np.percentile(sample, 99, axis=0).clip(0.1)
    blood = _area(rng, labels, rng.uniform(-1.5, 0.5))
    blood &= ~((rng.random(labels.max() + 1) < 0.15)[labels] & (labels > 0))
    colour = rng.uniform(0.9, 3.2) * _RED_CELL * rng.lognormal(0, [0.3, 0.05, 0.15])
    cells = _red_cells(rng, blood)[..., None] * colour + rng.uniform(0, 0.8) ** 2 * EOSIN
    cover = blurred(blood, 1)[..., None]
    pink = rng.uniform(0, 0.9) * _PINK
    tissue, sample = patch * gains + pink, sample * gains + pink
    return _on_glass(rng, tissue * (1 - cover) + cells * cover, sample), blood, np.zeros_like(blood)
