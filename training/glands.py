"""Synthetic glands and sheets of tumour. The outlined sets have few, and biopsies have many."""

from dataclasses import dataclass

import cv2
import numpy as np
from datasets import Field
from scipy import ndimage

HAEMATOXYLIN = np.array([0.65, 0.70, 0.29], np.float32)
EOSIN = np.array([0.20, 0.90, 0.38], np.float32)
_RESIDUAL = np.cross(HAEMATOXYLIN, EOSIN) / np.linalg.norm(np.cross(HAEMATOXYLIN, EOSIN))
STAINS = np.stack([HAEMATOXYLIN, EOSIN, _RESIDUAL])
_WHITE, _SIDE = 240, 768


def smooth_noise(rng: np.random.Generator, size: int, cell: float) -> np.ndarray:
    """Noise of about unit variance whose blobs are about `cell` pixels wide."""
    coarse = rng.standard_normal((int(size / cell) + 2,) * 2, np.float32)
    return cv2.resize(coarse, (size, size), interpolation=cv2.INTER_CUBIC) * 1.15


def blurred(plane: np.ndarray, sigma: float) -> np.ndarray:
    return cv2.GaussianBlur(plane.astype(np.float32), (0, 0), sigma)


def chromatin_patterns(field: Field) -> list[np.ndarray]:
    """Each whole nucleus as (side, side, 2): its density about a mean of 1, and its mask."""
    density = -np.log((field.pixels.mean(axis=2, dtype=np.float32) + 1) / _WHITE)
    patterns = []
    for label, box in enumerate(ndimage.find_objects(field.labels), 1):
        if box is None or any(s.start < 2 or s.stop > len(density) - 2 for s in box):
            continue
        mask = field.labels[box] == label
        if mask.sum() > 150 and mask.mean() > 0.62:
            inside = density[box][mask]
            grain = ((density[box] - inside.mean()) / (inside.std() + 1e-3)).clip(-2.5, 3)
            pair = cv2.resize(np.dstack([grain, mask.astype(np.float32)]), (30, 30))
            patterns.append(np.pad(pair, ((1, 1), (1, 1), (0, 0))))
    return patterns


@dataclass
class _Canvas:
    rng: np.random.Generator
    stains: np.ndarray  # (h, w, 3): haematoxylin, eosin, residual
    labels: np.ndarray
    patterns: list[np.ndarray]
    count: int

    def paint(self, where: np.ndarray, haematoxylin: float, eosin: float, softness: float) -> None:
        grain = 1 + sum(
            self.rng.uniform(0.02, 0.14) * smooth_noise(self.rng, _SIDE, cell)
            for cell in (2, 5, 24)
        )
        colour = np.multiply.outer(grain, np.array([haematoxylin, eosin, 0], np.float32))
        self.stains += blurred(where, softness)[..., None] * (colour - self.stains)

    def add_nucleus(
        self, y: int, x: int, axes: np.ndarray, angle: float, look: "_Look", overlap: float
    ) -> None:
        reach = int(axes.max() / 2) + 3
        if min(y, x) < reach or max(y, x) >= _SIDE - reach or self.labels[y, x]:
            return
        cos, sin = np.cos(angle), np.sin(angle)
        turn = np.array([[cos, -sin], [sin, cos]]) * axes / 30
        move = np.column_stack([turn, reach - turn @ [15.5, 15.5]])
        pattern = self.patterns[self.rng.integers(len(self.patterns))]
        grain, cover = cv2.split(cv2.warpAffine(pattern, move, (2 * reach + 1,) * 2))
        box = np.s_[y - reach : y + reach + 1, x - reach : x + reach + 1]
        mask, taken = cover > 0.5, self.labels[box] > 0
        if (mask & taken).sum() > overlap * mask.sum():
            return
        alpha = blurred(cover, 0.7)
        rim = alpha * (1 - blurred(cover, 1.8)) * 4
        density = look.density * self.rng.lognormal(0, 0.15) * (1 + look.grain * grain)
        density += look.rim * look.density * rim
        under = self.stains[box][..., 0]
        under += alpha * np.where(taken, 0.3 * density, density - under)
        self.stains[box][..., 1] *= 1 - 0.4 * alpha
        self.count += 1
        self.labels[box][mask & ~taken] = self.count


@dataclass(frozen=True)
class _Look:
    density: float
    grain: float
    rim: float


def _gland_shapes(rng: np.random.Generator) -> np.ndarray:
    if rng.random() < 0.45:
        return blurred(smooth_noise(rng, _SIDE, rng.uniform(110, 260)), 5) > rng.uniform(-0.9, 0.1)
    shapes, radius = np.zeros((_SIDE, _SIDE), np.uint8), rng.uniform(45, 150)
    for _ in range(150):
        axes = radius * rng.lognormal(0, 0.15) * np.array([rng.uniform(1, 1.7), 1]) * 2
        oval = (tuple(rng.uniform(0, _SIDE, 2)), tuple(axes), rng.uniform(0, 180))
        if not cv2.ellipse(np.zeros_like(shapes), (oval[0], tuple(axes + 24), oval[2]), 1, -1)[
            shapes > 0
        ].any():
            cv2.ellipse(shapes, oval, 1, -1)
    return shapes > 0


def gland_field(rng: np.random.Generator, host: Field, patterns: list[np.ndarray]) -> Field:
    """Epithelium with a lumen, mucin and palisades of real nuclei, laid over the host's stroma."""
    grow = ((0, _SIDE - host.labels.shape[0]), (0, _SIDE - host.labels.shape[1]))
    rgb = np.pad(host.pixels, (*grow, (0, 0)), "symmetric").astype(np.float32)
    labels = ndimage.label(np.pad(host.labels, grow, "symmetric"))[0]
    stains = (-np.log((rgb + 1) / _WHITE) @ np.linalg.inv(STAINS)).astype(np.float32)
    gland = _gland_shapes(rng)
    inward = blurred(ndimage.distance_transform_edt(gland), 3)
    covered = np.isin(labels, labels[gland & (labels > 0)])
    nuclear = max(float(stains[labels > 0][:, 0].mean()), 0.5)
    labels[covered] = 0
    canvas = _Canvas(rng, stains, labels, patterns, int(labels.max()))
    look = _Look(nuclear * rng.uniform(0.9, 1.6), rng.uniform(0.05, 0.3), rng.uniform(0, 0.35))
    epithelium = gland | ndimage.binary_dilation(covered, iterations=3)
    canvas.paint(epithelium, look.density * rng.uniform(0.1, 0.6), rng.uniform(0.05, 0.45), 1.5)

    sheet = rng.random() < 0.35
    layer = np.inf if sheet else rng.uniform(18, 85)  # the depth that nuclei reach
    lumen = inward > layer + rng.uniform(15, 70)
    mucin = np.zeros(labels.shape, np.uint8)
    for y, x in rng.integers(0, _SIDE, (int(rng.choice([0, 200, 900])), 2)).tolist():
        if inward[y, x] > layer + 14 and not mucin[y, x]:
            oval = ((x, y), tuple(rng.uniform(18, 60, 2)), rng.uniform(0, 180))
            cv2.ellipse(cv2.ellipse(mucin, oval, 1, -1), oval, 0, 3)
    canvas.paint(mucin, rng.uniform(0.02, 0.3 * look.density), rng.uniform(0, 0.1), 1.2)
    canvas.paint(lumen, 0.01, 0.01, 1.5)

    down, across = np.gradient(inward)
    length = rng.uniform(1, 1.8 if sheet else 4.5) ** 0.5
    width, variety = rng.uniform(18, 48 if sheet else 34), rng.uniform(0.1, 0.3 if sheet else 0.18)
    axes, overlap = width * np.array([length, 1 / length]), rng.uniform(0.02, 0.3)
    disorder = 3.0 if sheet else rng.uniform(0.05, 0.5)
    places = np.argwhere((inward > 0.35 * axes[0]) & (inward < max(layer, 0.7 * axes[0])))
    tries = int(len(places) / axes.prod() * rng.choice([2, 6, 14]))
    for y, x in places[rng.integers(0, max(len(places), 1), tries)].tolist():
        angle = np.arctan2(down[y, x], across[y, x]) + rng.normal(0, disorder)
        canvas.add_nucleus(
            y, x, axes * rng.lognormal(0, variety) * rng.lognormal(0, 0.1, 2), angle, look, overlap
        )
    lymphocyte = _Look(look.density * 1.3, 0.1, 0)
    for y, x in rng.integers(0, _SIDE, (int(rng.choice([0, 400, 2000])), 2)).tolist():
        if not gland[y, x]:
            canvas.add_nucleus(y, x, rng.uniform(12, 20, 2), 0, lymphocyte, 0.03)
    pixels = (_WHITE * np.exp(-canvas.stains @ STAINS)).clip(0, 255).astype(np.uint8)
    return Field("synthetic", "glands", pixels, canvas.labels)


def gland_fields(rng: np.random.Generator, real: list[Field], count: int) -> list[Field]:
    hosts = [field for field in real if field.source == "tnbc"]
    donors = [chromatin_patterns(f) for f in hosts + [f for f in real if f.source == "nuinsseg"]]
    donors = [patterns for patterns in donors if len(patterns) >= 15]
    return [
        gland_field(rng, hosts[rng.integers(len(hosts))], donors[rng.integers(len(donors))])
        for _ in range(count)
    ]
