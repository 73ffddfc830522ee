"""A clear tissue with one more part, spoilt or harmless, for tests and benchmarks.

A spoiler turns a picture of tissue into one or more pictures.
"""

import numpy as np
import tifffile
from PIL import Image
from scipy import ndimage

GLASS, _GAP = 245, 130
_INKS = [(91, 167, 157), (35, 75, 185), (60, 60, 60), (200, 60, 70)]


def _stained(rgb, strength):
    return (GLASS * (np.maximum(rgb, 1) / GLASS) ** strength).clip(0, 255).astype(np.uint8)


def faded(rgb, rng):
    return [_stained(rgb, rng.uniform(0.2, 0.7))]


def dark(rgb, rng):
    return [_stained(rgb, rng.uniform(1.5, 3.5))]


def inked(rgb, rng):
    return [(rgb * (np.array(_INKS[rng.integers(len(_INKS))]) / 255)).astype(np.uint8)]


def blurred(rgb, rng):
    width = rng.uniform(1.5, 6)
    return [ndimage.gaussian_filter(rgb, (width, width, 0))]


def rescaled(rgb, rng):
    image, zoom = Image.fromarray(rgb), rng.choice([0.5, 0.6, 1.6])
    return [np.asarray(image.resize([round(zoom * side) for side in image.size], Image.LANCZOS))]


def crumbled(rgb, rng):
    side = rng.integers(120, 200)
    rows, columns = (range(0, extent - side + 1, side) for extent in rgb.shape[:2])
    return [rgb[top : top + side, left : left + side] for top in rows for left in columns]


SPOILERS = {each.__name__: each for each in (faded, dark, inked, blurred, rescaled, crumbled)}


def crumbs(rgb, rng, count):
    """Loose bits of this tissue, of a few nuclei to a few dozen."""
    sides = rng.integers(50, 200, count)
    corners = rng.integers(0, np.subtract(rgb.shape[:2], 200), (count, 2))
    return [rgb[y : y + side, x : x + side] for (y, x), side in zip(corners, sides, strict=True)]


def dust(rng, count):
    specks = []
    for radius in rng.uniform(3, 30, count):
        inside = np.hypot(*np.indices((64, 64)) - 32) < radius
        cover = ndimage.gaussian_filter(1.0 * inside, 2)[..., None]
        specks.append(
            (GLASS - cover * (GLASS - rng.uniform(25, 150))).astype(np.uint8).repeat(3, 2)
        )
    return specks


def on_glass(pieces):
    """In rows, well apart."""
    width = 2 * (max(piece.shape[1] for piece in pieces) + _GAP) + _GAP
    corners, top, left, bottom = [], _GAP, _GAP, 0
    for piece in pieces:
        if left + piece.shape[1] + _GAP > width:
            top, left = bottom + _GAP, _GAP
        corners.append((top, left))
        left, bottom = left + piece.shape[1] + _GAP, max(bottom, top + len(piece))
    slide = np.full((bottom + _GAP, width, 3), GLASS, np.uint8)
    for (top, left), piece in zip(corners, pieces, strict=True):
        slide[top : top + len(piece), left : left + piece.shape[1]] = piece
    return slide


def write_tissue(folder, pictures, attached_as):
    """Each picture as a piece of one slide, as an image, or as a scene of one file."""
    folder.mkdir(parents=True)
    if attached_as == "scene":
        with tifffile.TiffWriter(folder / "scenes.ome.tif", ome=True) as tiff:
            for picture in pictures:
                tiff.write(picture, photometric="rgb")
    else:
        for k, picture in enumerate([on_glass(pictures)] if attached_as == "piece" else pictures):
            tifffile.imwrite(folder / f"field{k:02}.tif", picture, photometric="rgb")
    return sorted(folder.iterdir())
