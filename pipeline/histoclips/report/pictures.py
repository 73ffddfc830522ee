"""Pictures of tissue and nuclei, small enough to embed."""

import io
import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from histoclips.imaging.nuclei import Nucleus
from histoclips.imaging.pixels import as_rgb
from histoclips.imaging.segmented import Segmented
from histoclips.report.html import data_uri

NEGATIVE, POSITIVE = "#0072b2", "#d55e00"  # Okabe and Ito's blue and vermilion
_SHEET_NUCLEI, _CELL = 100, 88
_MOST_OUTLINES = 4000
_VIEW = 2000  # the width of the coordinates that outlines are drawn in


@dataclass(frozen=True)
class View:
    """A picture, and one SVG path of outlines for each colour."""

    title: str
    image: str
    height: int
    paths: dict[str, str]
    sheet: bool = False
    width: int = _VIEW


def _encoded(image: Image.Image, quality: int = 85) -> str:
    stream = io.BytesIO()
    image.save(stream, "JPEG", quality=quality)
    return data_uri(stream.getvalue(), "jpeg")


def diverging(values: np.ndarray) -> np.ndarray:
    """RGB for values from -1 (blue) through white to 1 (vermilion)."""
    low, high = (list(bytes.fromhex(colour[1:])) for colour in (NEGATIVE, POSITIVE))
    channels = [np.interp(values, [-1, 0, 1], [a, 255, b]) for a, b in zip(low, high, strict=True)]
    return np.stack(channels, axis=-1).round().astype(np.uint8)


def pull_colours(pulls: np.ndarray) -> list[str]:
    steps = np.round(4 * pulls / (np.quantile(np.abs(pulls), 0.85) or 1)) / 4
    return [f"#{colour.tobytes().hex()}" for colour in diverging(steps)]


def _frame(nuclei: list[Nucleus]) -> int:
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
    return cell.resize((_CELL, _CELL), Image.Resampling.BICUBIC)


def _cells(nuclei: list[Nucleus], frame: int) -> list[Image.Image]:
    white = max(1, *(int(nucleus.pixels.max()) for nucleus in nuclei))
    return [_cell(nucleus, frame, white) for nucleus in nuclei]


def thumbnails(nuclei: list[Nucleus]) -> list[str]:
    return [_encoded(cell) for cell in _cells(nuclei, _frame(nuclei))]


def _paths(rings: dict[int, np.ndarray], colours: dict[int, str]) -> dict[str, str]:
    paths: dict[str, str] = {}
    for row, ring in rings.items():
        points = ring.round().astype(int)
        moves = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
        paths[colours[row]] = (
            paths.get(colours[row], "") + f"M{points[0, 0]} {points[0, 1]}l{moves}z"
        )
    return paths


def _contact_sheet(segmented: Segmented, colours: dict[int, str]) -> View:
    rows = list(colours)[:_SHEET_NUCLEI]
    nuclei = [segmented.nuclei[row] for row in rows]
    frame, across = _frame(nuclei), 8 if len(rows) <= 32 else 10
    sheet = Image.new("RGB", (across * _CELL, math.ceil(len(rows) / across) * _CELL), "white")
    rings = {}
    for k, (row, nucleus, cell) in enumerate(zip(rows, nuclei, _cells(nuclei, frame), strict=True)):
        corner = np.array([k % across, k // across])
        sheet.paste(cell, tuple((corner * _CELL).tolist()))
        inset = (frame - np.array(nucleus.mask.shape[::-1])) // 2 - (nucleus.left, nucleus.top)
        rings[row] = ((segmented.outlines[row] + inset) / frame + corner) * _VIEW / across
    title = f"{len(rows)} of {len(segmented.nuclei)} nuclei"
    height = round(_VIEW * sheet.height / sheet.width)
    return View(title, _encoded(sheet), height, _paths(rings, colours), sheet=True)


def tissue_views(segmented: Segmented, colours: dict[int, str]) -> list[View]:
    """The first few fields, or a sheet of crops. `colours` names the nuclei to outline, by row."""
    if not segmented.overviews:
        return [_contact_sheet(segmented, colours)] if colours else []
    views, rows = [], list(colours)[:: len(colours) // (_MOST_OUTLINES + 1) + 1]
    for index, jpeg in segmented.overviews.items():
        picture = segmented.pictures[index]
        zoom, rings = _VIEW / picture.shape[1], {}
        for row in rows:
            if segmented.nuclei[row].image == index:
                ring = segmented.outlines[row] * zoom
                # On a whole slide a nucleus is smaller than a screen pixel; draw it as a dot.
                centre = ring.mean(axis=0)
                rings[row] = centre + (ring - centre) * max(1, 8 / np.ptp(ring, axis=0).max())
        image, height = data_uri(jpeg, "jpeg"), round(picture.shape[0] * zoom)
        views.append(View(picture.name, image, height, _paths(rings, colours)))
    return views


def eigen_image(component: np.ndarray) -> str:
    """Light where a rise in the component adds chromatin, dark where it takes some away."""
    side = math.isqrt(len(component))
    grey = 127.5 * (1 + component.reshape(side, side) / (np.abs(component).max() or 1))
    return _encoded(Image.fromarray(grey.astype(np.uint8)).resize((_CELL, _CELL)))
