"""Synthetic ink, text, dust, folds, crush, bubbles and fill: new pixels, and where they lie."""

import cv2
import numpy as np
from glands import blurred, smooth_noise

Blemished = tuple[np.ndarray, np.ndarray]
# The light that a film of blue, green, black, teal or red ink lets through.
_INKS = np.array(
    [(0.15, 0.3, 0.75), (0.15, 0.55, 0.3), (0.15, 0.15, 0.17), (0.1, 0.5, 0.6), (0.85, 0.1, 0.12)]
)
_LETTERS = list("0123456789004689:-.x umOQDBoaegpHE")


def _stroke(rng: np.random.Generator, size: int, width: float) -> np.ndarray:
    angle = rng.uniform(0, 2 * np.pi)
    way, middle = np.array([np.cos(angle), np.sin(angle)]), rng.uniform(0, size, 2)
    points = np.array([middle - size * way, middle, middle + size * (way + rng.normal(0, 0.3, 2))])
    plane = np.zeros((size, size), np.uint8)
    return cv2.polylines(plane, [points.astype(np.int32)], False, 1, max(1, round(width)))


def pen(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    size = len(rgb)
    width = rng.uniform(2, 10) if rng.random() < 0.3 else rng.uniform(10, 110)
    film = blurred(_stroke(rng, size, width), rng.uniform(0.7, min(6, width / 2)))
    uneven = (1 + rng.uniform(0, 0.35) * smooth_noise(rng, size, rng.uniform(4, 30))).clip(0.1)
    density = -np.log(_INKS[rng.integers(len(_INKS))]) * rng.lognormal(0, 0.15, 3)
    density *= np.exp(rng.uniform(np.log(0.4), np.log(2)))
    return rgb * np.exp(-np.multiply.outer(film * uneven, density)), film > 0.4


def text(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    size, plane = len(rgb), np.zeros(rgb.shape[:2], np.uint8)
    for _ in range(rng.integers(1, 3)):
        height, (x, y) = rng.uniform(0.35, 1.6), rng.integers(-20, size - 10, 2).tolist()
        words, font = "".join(rng.choice(_LETTERS, 9)), int(rng.choice([0, 2, 3]))
        weight = max(1, round(height * rng.uniform(1, 3.5)))
        cv2.putText(plane, words, (x, y + 20), font, height, 255, weight, cv2.LINE_AA)
        if rng.random() < 0.4:
            cv2.rectangle(plane, (x, y + 28), (x + 100, y + 28 + int(rng.integers(1, 10))), 255, -1)
    colours = [(0, 0, 0)] * 5 + [(1, 1, 1)] * 2 + [(1, 0, 0), (1, 1, 0), (0, 0.8, 0), (0, 0, 1)]
    alpha = blurred(plane / 255, rng.uniform(0.2, 0.7))[..., None]
    where = cv2.dilate((plane > 60).astype(np.uint8), np.ones((3, 3), np.uint8)) > 0
    return rgb + alpha * (np.array(colours[rng.integers(len(colours))]) - rgb), where


def dust(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    size, plane = len(rgb), np.zeros(rgb.shape[:2], np.uint8)
    for centre in rng.uniform(0, size, (rng.integers(1, 7), 2)):
        radius = rng.uniform(2, 14)
        if rng.random() < 0.5:
            cv2.ellipse(plane, (tuple(centre), tuple(radius * rng.uniform(1.5, 2, 2)), 0), 1, -1)
        else:
            corners = (centre + rng.normal(0, radius * 0.7, (7, 2))).astype(np.int32)
            cv2.fillConvexPoly(plane, cv2.convexHull(corners), 1)
    if rng.random() < 0.25:
        plane |= _stroke(rng, size, rng.uniform(1, 6))
    film = blurred(plane, rng.uniform(0.4, 1.8))
    grey = rng.uniform(0, 0.2) * np.array([1, rng.uniform(0.85, 1.1), rng.uniform(0.6, 1)])
    return rgb + film[..., None] * rng.uniform(0.85, 1) * (grey * rgb.max() - rgb), film > 0.3


def fold(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    band = blurred(_stroke(rng, len(rgb), rng.uniform(20, 70)), rng.uniform(0.7, 2.5))
    layers = (rgb[::-1] * rgb[:, ::-1] / rgb.max() ** 2).clip(1e-3) ** rng.uniform(0.7, 1.3)
    folded = blurred(rgb * layers, rng.uniform(0.5, 2))
    darker = blurred(layers.mean(axis=2), 6) < 0.6  # a fold of empty glass is nothing
    return rgb + band[..., None] * (folded - rgb), (band > 0.5) & darker


def crush(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    """Chromatin drawn out into wavy streaks, as by forceps."""
    size, angle = len(rgb), rng.uniform(0, np.pi)
    rows, columns = np.indices((size, size), np.float32) - size / 2
    along = columns * np.cos(angle) + rows * np.sin(angle)
    across = rows * np.cos(angle) - columns * np.sin(angle)
    across += rng.uniform(2, 9) * smooth_noise(rng, size, rng.uniform(30, 70))
    way = (along / rng.uniform(5, 14), across * rng.uniform(1.8, 3.5))
    x, y = (each.astype(np.float32) + rng.uniform(0, size) for each in way)
    top = rgb.max(axis=(0, 1)) + 0.01
    density = -np.log((rgb + 0.01) / top)
    drawn = cv2.remap(density.astype(np.float32), x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
    chromatin = density.reshape(-1, 3)[np.argsort(density[..., 0], axis=None)[-200:]].mean(axis=0)
    strands = smooth_noise(rng, size, rng.uniform(5, 10))
    strands = cv2.remap(strands, x, y, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
    cover = (strands + rng.uniform(0, 1.2)).clip(0, 1)[..., None]
    drawn += cover * (chromatin * rng.uniform(0.9, 1.4) - drawn)
    area = blurred(smooth_noise(rng, size, 70) > rng.uniform(-0.2, 0.8), 2.5)
    return rgb + area[..., None] * (top * np.exp(-drawn) - rgb), area > 0.5


def bubble(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    size, radius = len(rgb), rng.uniform(10, 120)
    centre = rng.uniform(0, size, 2) + rng.normal(0, radius / 2, 2)
    distance = np.hypot(*(np.indices((size, size)) - centre[:, None, None])) - radius
    rim = np.exp(-((distance / rng.uniform(1.5, 6)) ** 2))
    inside = np.where((distance < 0)[..., None], blurred(rgb, rng.uniform(0.3, 1.5)), rgb)
    return inside * (1 - rng.uniform(0.6, 0.95) * rim[..., None]), rim > 0.3


def fill(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    rows, columns = np.indices(rgb.shape[:2]) - rng.uniform(0, len(rgb), (2, 1, 1))
    angle = rng.integers(4) * np.pi / 2 if rng.random() < 0.6 else rng.uniform(0, 2 * np.pi)
    where = rows * np.cos(angle) + columns * np.sin(angle) > 0
    return np.where(where[..., None], 0.0, rgb), where


def blemished(rng: np.random.Generator, rgb: np.ndarray) -> Blemished:
    kinds = (pen, pen, pen, text, text, dust, dust, dust, fold, crush, crush, bubble, fill)
    pixels, where = kinds[rng.integers(len(kinds))](rng, rgb)
    return pixels.astype(np.float32), where
