"""Training patches: real and synthetic crowded scenes under random stain, blur and scale."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from tnbc import Field

HAEMATOXYLIN = np.array([0.65, 0.70, 0.29], np.float32)
EOSIN = np.array([0.20, 0.90, 0.38], np.float32)
RESIDUAL = np.cross(HAEMATOXYLIN, EOSIN) / np.linalg.norm(np.cross(HAEMATOXYLIN, EOSIN))
STAINS = np.stack([HAEMATOXYLIN, EOSIN, RESIDUAL])


@dataclass(frozen=True)
class Scene:
    stains: np.ndarray  # (h, w, 3): haematoxylin, eosin, residual
    labels: np.ndarray
    depth: np.ndarray  # distance to the nucleus's edge, 1 at its deepest point

    @classmethod
    def of(cls, stains: np.ndarray, labels: np.ndarray) -> "Scene":
        depth = np.zeros(labels.shape, np.float32)
        for label, box in enumerate(ndimage.find_objects(labels), 1):
            if box is not None:
                inside = labels[box] == label
                distance = ndimage.distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
                depth[box][inside] = distance[inside] / distance.max()
        return cls(stains.astype(np.float32), labels, depth)


def real_scene(field: Field) -> Scene:
    density = -np.log((field.rgb.astype(np.float32) + 1) / 240)
    return Scene.of(density @ np.linalg.inv(STAINS), field.labels)


def smooth_noise(rng: np.random.Generator, size: int, cell: float) -> np.ndarray:
    """Unit-variance noise whose blobs are about `cell` pixels wide."""
    coarse = rng.standard_normal((int(size / cell) + 3,) * 2).astype(np.float32)
    noise = ndimage.zoom(coarse, cell, order=1)[:size, :size]
    return (noise - noise.mean()) / noise.std()


def cut_outs(scene: Scene) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each whole nucleus of a scene as (stains, mask)."""
    pieces = []
    for label, box in enumerate(ndimage.find_objects(np.pad(scene.labels[1:-1, 1:-1], 1)), 1):
        if box is not None and all(s.start > 1 and s.stop < 511 for s in box):
            mask = scene.labels[box] == label
            if mask.sum() > 110:
                pieces.append((np.pad(scene.stains[box], ((2, 2), (2, 2), (0, 0)), "edge"),
                               np.pad(mask, 2)))  # fmt: skip
    return pieces


def crowded_scene(rng: np.random.Generator, host: Scene, donor: Scene, size: int = 256) -> Scene:
    """A synthetic gland: the donor's nuclei, packed into dark cytoplasm laid over the host.

    TNBC has few touching nuclei and little basophilic cytoplasm; glands have both.
    """
    top, left = rng.integers(0, host.labels.shape[0] - size, 2)
    window = np.s_[top : top + size, left : left + size]
    stains, labels = host.stains[window].copy(), host.labels[window].copy()
    gland = ndimage.gaussian_filter(smooth_noise(rng, size, 64), 6) > rng.uniform(-0.9, 0.1)
    covered = np.isin(labels, labels[gland & (labels > 0)])
    gland |= ndimage.binary_dilation(covered, iterations=3)
    labels[covered] = 0

    nuclear = donor.stains[donor.labels > 0].mean(axis=0)
    grain = 1 + sum(rng.uniform(0.02, 0.11) * smooth_noise(rng, size, c) for c in (2, 5, 24))
    cytoplasm = np.array([nuclear[0] * rng.uniform(0.15, 0.75), rng.uniform(0.03, 0.3), 0])
    cover = ndimage.gaussian_filter(gland.astype(np.float32), rng.uniform(1, 3))[..., None]
    stains += cover * (grain[..., None] * cytoplasm - stains) * np.where(gland, 1, 0.7)[..., None]

    pieces, allowed = cut_outs(donor), rng.uniform(0.02, 0.3)
    solid, label = rng.uniform(0, 0.8) * (rng.random() < 0.6), labels.max()
    for _ in range(int(rng.choice([150, 600, 2000]))):
        piece, mask = pieces[rng.integers(len(pieces))]
        turns = int(rng.integers(4))
        piece, mask = np.rot90(piece, turns), np.rot90(mask, turns)
        y, x = (rng.integers(0, size - extent) for extent in mask.shape)
        box = np.s_[y : y + mask.shape[0], x : x + mask.shape[1]]
        free = mask & (labels[box] == 0)
        if gland[box][mask].mean() < 0.9 or free.sum() < (1 - allowed) * mask.sum():
            continue
        piece = (1 - solid) * piece + solid * piece[mask].mean(axis=0)
        piece[..., 0] += max(0, 1.25 * cytoplasm[0] - piece[mask][:, 0].mean())
        alpha = ndimage.gaussian_filter(mask.astype(np.float32), 0.8)[..., None]
        blended = stains[box] + alpha * (piece * rng.uniform(0.9, 1.25) - stains[box])
        overlap = np.maximum(blended, stains[box]) + 0.15 * alpha * piece
        stains[box] = np.where((labels[box] > 0)[..., None], overlap, blended)
        label += 1
        labels[box][free] = label
    return Scene.of(stains, labels)


def _warp(rng: np.random.Generator, scene: Scene, size: int) -> tuple[np.ndarray, ...]:
    angle = rng.uniform(0, 2 * np.pi)
    zoom = np.exp(rng.normal(0.03, 0.2) + rng.normal(0, 0.08, 2)) * [1, rng.choice([-1, 1])]
    turn = np.array([[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]) * zoom
    centre = rng.uniform(size * 0.4, scene.labels.shape[0] - size * 0.4, 2)
    offset = centre - turn @ np.full(2, size / 2)

    def sample(plane: np.ndarray, order: int) -> np.ndarray:
        return ndimage.affine_transform(plane, turn, offset, (size,) * 2, None, order, "mirror")

    stains = np.dstack([sample(scene.stains[..., k], 1) for k in range(3)])
    return stains, sample(scene.labels, 0), sample(scene.depth, 1)


def _restain(rng: np.random.Generator, stains: np.ndarray) -> np.ndarray:
    size = len(stains)
    strength = 0.3 if rng.random() < 0.3 else 1.0
    if rng.random() < 0.4 * strength:
        stains[..., 0] += rng.uniform(0, 0.12) * np.maximum(smooth_noise(rng, size, 48), 0)
    gains = np.exp(strength * (rng.uniform(-0.4, 1.2) + rng.normal(0, [0.2, 0.45, 0.4])))
    vectors = STAINS + strength * rng.normal(0, 0.1, (3, 3))
    vectors[:2, 2] *= 1 - strength * rng.uniform(0, 0.8, 2)  # many cameras render both bluer
    density = np.maximum((stains * gains) @ vectors, -0.05) + strength * rng.normal(0, 0.04, 3)
    rgb = np.exp(-density).astype(np.float32) * rng.uniform(0.9, 1.03)
    if rng.random() < 0.5:
        sigma = rng.uniform(0.3, 1.6)
        rgb = ndimage.gaussian_filter(rgb, (sigma, sigma, 0))
    rgb += strength * rng.uniform(0, 0.12) * (rng.uniform(0, 1, 3) - rgb) * (rng.random() < 0.4)
    return np.clip(rgb + rng.normal(0, rng.uniform(0, 0.015), rgb.shape), 0, 1)


def training_patch(rng: np.random.Generator, scene: Scene, size: int) -> tuple[np.ndarray, ...]:
    """(rgb, targets, weights), channels first. The targets are foreground and depth."""
    stains, labels, depth = _warp(rng, scene, size)
    highest = ndimage.maximum_filter(labels, 5)
    lowest = ndimage.minimum_filter(np.where(labels > 0, labels, labels.max() + 1), 5)
    between_nuclei = (highest > 0) & (lowest < highest)
    weights = 1 + 0.5 * (labels > 0) + 3 * between_nuclei
    patch = (_restain(rng, stains).transpose(2, 0, 1), np.stack([labels > 0, depth]), weights[None])
    return tuple(part.astype(np.float32) for part in patch)
