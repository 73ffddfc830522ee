"""Counting up a picture's squares, tile by tile."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from histoclips.formats.rasters import Box
from histoclips.slides.colours import H_AND_E, has_eosin, is_purple
from histoclips.slides.lighting import Look
from histoclips.slides.sharpness import detail_energy
from histoclips.slides.squares import SQUARE, SQUARE_DIAMETERS
from histoclips.slides.stain import DENSITY
from histoclips.slides.tiling import tissue_mask

_SUMS = 9
TISSUE, BLEMISH, BLOOD, UNREAD, FINE, COARSE, NUCLEI, VEILED, SHADOW = range(_SUMS)
_POINTS_PER_DIAMETER = 2
# Red cells take eosin alone, and far more of it than stroma does. They also absorb blue.
_BLOOD_GREEN, _BLOOD_MOST_RED, _BLOOD_LEAST_BLUE = 0.8, 0.35, 0.65  # a density, and shares of it
_SHEET_DIAMETERS, _SHEET_SHARE = 3, 0.6  # a vessel's few red cells hide nothing
_UNMEASURED_RIM = 0.15  # of a square: its middle tells its focus, at half the cost
_NUCLEI_OF_TISSUE = 3  # in a square; ink with no such square beside it is on bare glass
# Tissue shows through ink as steps in brightness from point to point. Ink on bare glass is smooth.
_LEAST_STEP, _DARK_NOISE = 0.12, 20  # on the log scale; and grey levels, added first
_VEILED_OF_TISSUE = 0.25 * SQUARE_DIAMETERS**2
_ROUNDING = 1e-3

Where = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of rows and columns in the picture


def _blood(pixels: np.ndarray) -> np.ndarray:
    if pixels.ndim == 2:
        return np.zeros(pixels.shape, bool)
    red, green, blue = np.moveaxis(DENSITY[pixels], 2, 0)
    cells = (
        (green > _BLOOD_GREEN)
        & (red < _BLOOD_MOST_RED * green)
        & (blue > _BLOOD_LEAST_BLUE * green)
    )
    width = _SHEET_DIAMETERS * _POINTS_PER_DIAMETER + 1
    return ndimage.uniform_filter(cells.astype(np.float32), width) > _SHEET_SHARE


def _veiled(pixels: np.ndarray, blemish: np.ndarray) -> np.ndarray:
    """The points inside a blemish at which tissue shows, by its grain or its colour."""
    if pixels.ndim == 2 or not blemish.any():
        return np.zeros_like(blemish)
    brightness = np.log(pixels.mean(axis=2) + _DARK_NOISE)
    steps = np.abs(brightness - ndimage.median_filter(brightness, 3))
    rough = ndimage.maximum_filter(steps, 2) > _LEAST_STEP
    return (rough | has_eosin(pixels)) & ndimage.minimum_filter(blemish, 3)


@dataclass(frozen=True)
class Sums:
    """For the squares that one box reaches into."""

    top: int  # in squares
    left: int
    values: np.ndarray  # (rows, columns, sums)


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, int]  # of the picture
    diameter: float

    @property
    def side(self) -> int:
        return round(SQUARE_DIAMETERS * self.diameter)

    def _blank(self, box: Box) -> Sums:
        top, left = box.top // self.side, box.left // self.side
        shape = (box.bottom - 1) // self.side - top + 1, (box.right - 1) // self.side - left + 1
        return Sums(top, left, np.zeros((*shape, _SUMS), np.float32))

    def _count(
        self, sums: Sums, kind: int, rows: np.ndarray, columns: np.ndarray, each: float
    ) -> None:
        shape = sums.values.shape[:2]
        own = np.ravel_multi_index(
            (rows // self.side - sums.top, columns // self.side - sums.left), shape, "clip"
        )
        sums.values[..., kind] += each * np.bincount(own, minlength=shape[0] * shape[1]).reshape(
            shape
        )

    def _points(self, box: Box) -> tuple[np.ndarray, np.ndarray, float]:
        """Evenly over the box, and the area that each stands for."""
        step = max(round(self.diameter / _POINTS_PER_DIAMETER), 1)
        rows, columns = np.mgrid[box.top : box.bottom : step, box.left : box.right : step]
        return rows, columns, (step / self.diameter) ** 2

    def examine(
        self,
        core: Box,
        pixels: np.ndarray,
        hidden: np.ndarray | None,
        look: Look,
        wanted: Where,
    ) -> Sums:
        """`pixels` and `hidden` are those of `core`."""
        sums, (rows, columns, area) = self._blank(core), self._points(core)
        at = rows - core.top, columns - core.left
        sampled = pixels[at]
        tissue = tissue_mask(sampled, look.fluorescent) & wanted(rows, columns)
        blemish = tissue & hidden[at] if hidden is not None else np.zeros_like(tissue)
        blood = tissue & ~blemish & _blood(sampled)
        # Dust, a coverslip's edge and a dark corner dim the glass without the colour of stain.
        shadow = tissue & ~blemish & ~blood & ~is_purple(sampled) & (look.stain == H_AND_E)
        parts = {TISSUE: tissue, BLEMISH: blemish, BLOOD: blood, SHADOW: shadow}
        for kind, where in (parts | {VEILED: _veiled(sampled, blemish)}).items():
            self._count(sums, kind, rows[where], columns[where], area)
        rim = round(_UNMEASURED_RIM * self.side)
        for row, column in np.argwhere(sums.values[..., TISSUE]).tolist():
            top = (sums.top + row) * self.side - core.top
            left = (sums.left + column) * self.side - core.left
            middle = Box(top, left, top + self.side, left + self.side).grown(-rim, core.shape)
            if min(middle.shape) >= self.diameter:
                energy = detail_energy(pixels[middle.slices], self.diameter)
                sums.values[row, column, [FINE, COARSE]] = energy
        return sums

    def unread(self, box: Box, tissue: Where) -> Sums:
        sums, (rows, columns, area) = self._blank(box), self._points(box)
        where = tissue(rows, columns)
        for kind in (TISSUE, UNREAD):
            self._count(sums, kind, rows[where], columns[where], area)
        return sums

    def squares(self, parts: list[Sums], nuclei: np.ndarray) -> np.ndarray:
        """Those that hold tissue. `nuclei` has the x and y of each."""
        whole = self._blank(Box(0, 0, *self.shape))
        for part in parts:
            height, width = part.values.shape[:2]
            whole.values[part.top : part.top + height, part.left : part.left + width] += part.values
        columns, rows = nuclei.astype(int).T
        self._count(whole, NUCLEI, rows, columns, 1)
        sums = whole.values
        surely = (sums[..., NUCLEI] >= _NUCLEI_OF_TISSUE) | (sums[..., VEILED] >= _VEILED_OF_TISSUE)
        near = ndimage.grey_closing(ndimage.maximum_filter(surely, 3), 5, mode="nearest")
        # With no tissue to be seen at all, the blemish may be what hides it.
        on_glass = ~ndimage.binary_fill_holes(near) & surely.any()
        sums[on_glass, TISSUE] -= sums[on_glass, BLEMISH] + sums[on_glass, SHADOW]
        sums[on_glass, BLEMISH] = 0
        rows, columns = np.nonzero(sums[..., TISSUE] > _ROUNDING)
        sums, squares = sums[rows, columns], np.zeros(len(rows), SQUARE)
        squares["row"], squares["column"], squares["side"] = rows, columns, self.side
        for name, kind in (
            ("tissue", TISSUE),
            ("blemish", BLEMISH),
            ("blood", BLOOD),
            ("unread", UNREAD),
        ):
            squares[name] = sums[:, kind]
        squares["sharpness"] = np.sqrt(sums[:, FINE] / np.maximum(sums[:, COARSE], 1e-9))
        return squares
