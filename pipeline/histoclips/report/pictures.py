"""Pictures of nuclei and of scores, small enough to embed."""

import math
from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw
from scipy import ndimage

from histoclips.formats.pixels import as_rgb, jpeg
from histoclips.nuclei.nucleus import Nucleus
from histoclips.nuclei.segmented import Picture
from histoclips.report.html import PALETTE, data_uri

CELL = 88
OUTLINE = "#ffe600"
_MOST_POINTS = 28


def zooms(picture: Picture) -> np.ndarray:
    """What takes x and y from the pixels of an image's file to those of its view."""
    return 1 / picture.in_file(np.ones(2))


def encoded(image: Image.Image, most_bytes: int = 200_000) -> str:
    return data_uri(jpeg(np.asarray(image), most_bytes), "jpeg")


def diverging(values: np.ndarray, ends: Sequence[str] = PALETTE[:2]) -> np.ndarray:
    """RGB for values from -1 (the first colour) through white to 1 (the second)."""
    low, high = (list(bytes.fromhex(colour[1:])) for colour in ends)
    channels = [np.interp(values, [-1, 0, 1], [a, 255, b]) for a, b in zip(low, high, strict=True)]
    return np.stack(channels, axis=-1).round().astype(np.uint8)


def pull_colours(pulls: np.ndarray, ends: Sequence[str]) -> list[str]:
    steps = np.round(4 * pulls / (np.quantile(np.abs(pulls), 0.85) or 1)) / 4
    return [f"#{colour.tobytes().hex()}" for colour in diverging(steps, ends)]


def frame_of(nuclei: list[Nucleus]) -> int:
    """One side length for a group of nuclei, so that their sizes can be compared."""
    sides = [max(nucleus.mask.shape) for nucleus in nuclei]
    return math.ceil(min(max(sides), 2 * np.median(sides)))


def _cell(nucleus: Nucleus, frame: int, white: float) -> Image.Image:
    rgb = as_rgb(nucleus.pixels).astype(float)
    ground = 245 if nucleus.pixels.ndim == 3 and rgb[~nucleus.mask].any() else 0
    if nucleus.pixels.ndim == 2:
        rgb = np.dstack([np.minimum(nucleus.pixels * (255 / white), 255)] * 3)
    own = ndimage.binary_dilation(nucleus.mask)[..., None]
    patch = Image.fromarray(np.where(own, rgb, 0.35 * rgb + 0.65 * ground).astype(np.uint8))
    cell = Image.new("RGB", (frame, frame), (ground,) * 3)
    cell.paste(patch, ((frame - patch.width) // 2, (frame - patch.height) // 2))
    return cell.resize((CELL, CELL), Image.Resampling.BICUBIC)


def cells(nuclei: list[Nucleus], frame: int) -> list[Image.Image]:
    white = max(1, *(int(nucleus.pixels.max()) for nucleus in nuclei))
    return [_cell(nucleus, frame, white) for nucleus in nuclei]


def thumbnails(nuclei: list[Nucleus]) -> list[str]:
    return [encoded(cell) for cell in cells(nuclei, frame_of(nuclei))]


def svg_path(rings: list[np.ndarray], unit: float = 1, most_points: int = _MOST_POINTS) -> str:
    """With coordinates in multiples of `unit`, and each step from the point before."""
    parts = []
    for ring in rings:
        points = np.rint(ring[:: len(ring) // most_points + 1] / unit).astype(int)
        points[1:] -= points[:-1].copy()
        x, y, *steps = points.ravel().tolist()
        parts.append(f"M{x} {y}l{' '.join(map(str, steps or [0, 0]))}z")
    return "".join(parts).replace(" -", "-")


def outlined_picture(image: Image.Image, rings: list[np.ndarray], zoom: float, side: int) -> str:
    """The middle of an image with its outlines, whose coordinates `zoom` takes to its pixels."""
    picture = image.copy()
    draw = ImageDraw.Draw(picture)
    for ring in rings:
        draw.line((ring * zoom).ravel().tolist(), OUTLINE)
    left, top = (max(0, (extent - side) // 2) for extent in picture.size)
    return encoded(
        picture.crop((left, top, min(left + side, picture.width), min(top + side, picture.height))),
        40_000,
    )


def feature_picture(plane: np.ndarray) -> str:
    """Light where the plane is above zero, and dark where it is below."""
    return encoded(Image.fromarray((127.5 * (1 + plane)).astype(np.uint8)).resize((CELL, CELL)))
