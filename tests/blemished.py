"""Spoiled copies of an image, for tests and benchmarks. Each gives pixels, and the place."""

import numpy as np
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage


def _drawn(rgb, draw):
    plane = Image.new("L", rgb.shape[1::-1])
    draw(ImageDraw.Draw(plane), *plane.size)
    return np.asarray(plane) / 255


def _filtered(rgb, film, colour):
    return (rgb * (np.array(colour) / 255) ** film[..., None]).astype(np.uint8), film > 0.8


def with_pen(rgb, colour=(35, 75, 185)):
    stroke = _drawn(
        rgb, lambda d, w, h: d.line([0, h * 0.2, w * 0.6, h * 0.5, w, h * 0.9], 255, h // 7)
    )
    return _filtered(rgb, ndimage.gaussian_filter(stroke, 4), colour)


def with_text(rgb):
    def letter(draw, width, height):
        draw.text((12, 6), "08:40 40x B09", 255, ImageFont.load_default(28))
        draw.rectangle([width - 130, height - 22, width - 20, height - 14], 255)

    cover = _drawn(rgb, letter)
    return (rgb * (1 - cover[..., None])).astype(np.uint8), cover > 0.8


def with_dust(rgb):
    def scatter(draw, width, height):
        for x, y, radius in np.random.default_rng(0).uniform(
            (0, 0, 4), (width, height, 11), (12, 3)
        ):
            draw.ellipse([x - radius, y - radius * 0.8, x + radius, y + radius * 0.8], 255)

    return _filtered(rgb, ndimage.gaussian_filter(_drawn(rgb, scatter), 1), (35, 30, 25))


def with_fold(rgb):
    band = _drawn(rgb, lambda d, w, h: d.line([w * 0.3, 0, w * 0.55, h], 255, w // 14))
    layers = np.roll(rgb, 40, axis=1) / 255 * np.roll(rgb, 70, axis=0) / 255
    return (rgb * layers ** band[..., None]).astype(np.uint8), band > 0.8


def with_black_fill(rgb):
    where = np.zeros(rgb.shape[:2], bool)
    where[:, 2 * rgb.shape[1] // 3 :] = True
    return rgb * ~where[..., None], where
