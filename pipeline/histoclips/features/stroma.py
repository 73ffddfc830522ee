"""The tissue around each nucleus, in Gaussian windows: its density, colour, gaps and grain."""

import numpy as np
from scipy import ndimage

from histoclips.features.catalogue import Feature
from histoclips.nuclei.windows import Window
from histoclips.slides.lighting import Look
from histoclips.slides.stain import DENSITY

_WIDTHS = {"near": 1, "wide": 3}  # the windows' standard deviations, in diameters
_CUT_OFF = 2.7  # deviations
_PIXELS_PER_DIAMETER, _CELL = 4, 2  # of the reduced image; and its pixels across a summed cell
_CLEAR, _DENSE = 0.15, 0.7  # of the image's strong stain
_STRONG_PERCENTILE, _FAINTEST = 95, 0.15

AROUND = [
    feature
    for name, where in (("near", "beside the nucleus"), ("wide", "in the wider surroundings"))
    for feature in (
        Feature(f"{name}_density", f"stain density {where}", "surrounding tissue"),
        Feature(f"{name}_density_spread", f"unevenness of stain {where}", "surrounding tissue"),
        Feature(f"{name}_clear", f"share of clear space {where}", "glands"),
        Feature(f"{name}_dense", f"share of dense stain {where}", "crowding"),
        Feature(f"{name}_blueness", f"blueness of the stain {where}", "surrounding tissue"),
        Feature(f"{name}_grain", f"fine detail {where}", "surrounding tissue"),
        Feature(f"{name}_fibres", f"fibrous, directed texture {where}", "surrounding tissue"),
        Feature(f"{name}_nuclear_share", f"share of nuclei in the area {where}", "crowding"),
        Feature(f"{name}_cytoplasm", f"stain density between nuclei {where}", "surrounding tissue"),
        Feature(f"{name}_slope", f"change from pale to dense tissue {where}", "glands"),
        Feature(
            f"{name}_facing", f"pointing of the nucleus toward paler tissue {where}", "polarity"
        ),
    )
]


def _stain(pixels: np.ndarray, fluorescent: bool) -> tuple[np.ndarray, np.ndarray]:
    """How much stain each pixel holds, and how far red outweighs green in its density."""
    if pixels.ndim == 3:
        red, green, blue = (DENSITY.take(pixels[..., k]) for k in range(3))
        total = (red + green + blue) / 3
        return total, (red - green) / (total + np.float32(_FAINTEST))
    amount = pixels.astype(np.float32) if fluorescent else DENSITY.take(pixels >> 8)
    return amount, np.zeros_like(amount)


def _normalised(pixels: np.ndarray, look: Look) -> tuple[np.ndarray, np.ndarray]:
    """Against the image's own stain, so that its strength and hue cancel out."""
    amount, balance = _stain(pixels, look.fluorescent)
    if look.fluorescent:
        return (amount - look.contrast.ground[0]) / look.contrast.span[0], balance
    amounts, balances = _stain(look.sample, False)
    stained = amounts >= _CLEAR * np.percentile(amounts, 99.5)
    strong = max(np.percentile(amounts[stained], _STRONG_PERCENTILE), _FAINTEST)
    return amount / strong, (balance - balances[stained].mean()) / (balances[stained].std() + 1e-3)


def _block_means(values: np.ndarray, side: int) -> np.ndarray:
    """Over the first two axes. A last, partial block is left out."""
    from histoclips.features.stroma_kernels import block_means  # tables have no need of Numba

    lines = np.require(values, requirements=("C", "W")).reshape(len(values), -1)
    means = block_means(
        lines.view(np.uint8) if values.dtype == bool else lines, side, values[0, 0].size
    )
    return means if values.ndim == 3 else means[..., 0]


def _cells(window: Window, crop: tuple[slice, slice], step: int) -> np.ndarray:
    """(rows, columns, quantities) of the cells, zero where the tissue is hidden."""
    pixels = np.rint(_block_means(window.pixels[crop], step)).astype(window.pixels.dtype)
    density, balance = _normalised(pixels, window.look)
    nuclear = _block_means(window.labels[crop] > 0, step)
    visible = np.ones_like(nuclear)
    if window.hidden is not None:
        visible = 1 - ndimage.maximum_filter(_block_means(window.hidden[crop], step), 3)
    down, across = (slope * (window.diameter / step) for slope in np.gradient(density))
    quantities = [np.ones_like(density), density, density**2, density < _CLEAR, density > _DENSE]
    quantities += [balance, across**2 + down**2, across**2 - down**2, 2 * across * down]
    quantities += [nuclear, density * (1 - nuclear), across, down]
    return np.dstack(
        [
            _block_means((each * visible).astype(np.float32, copy=False), _CELL)
            for each in quantities
        ]
    )


def _gaussian_means(cells: np.ndarray, places: np.ndarray, deviation: float) -> np.ndarray:
    """Of each quantity but the first, which is the weight, around each place."""
    from histoclips.features.stroma_kernels import gaussian_sums

    sums = gaussian_sums(cells, places, deviation, _CUT_OFF)
    return sums[:, 1:] / np.maximum(sums[:, :1], 1e-6)


def stroma_features(window: Window, places: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """Columns as in AROUND, for nuclei at these places x + iy of the window."""
    step = max(1, round(window.diameter / _PIXELS_PER_DIAMETER))
    cell = step * _CELL
    # The cells lie on the image's grid and not the window's, so that all tiles agree.
    top, left = -window.box.top % cell, -window.box.left % cell
    if min(window.box.shape) < 2 * cell:
        return np.zeros((len(places), len(AROUND)))
    cells = _cells(window, np.s_[top:, left:], step)
    columns = []
    for width in _WIDTHS.values():
        means = _gaussian_means(
            cells, (places - left - 1j * top) / cell, width * window.diameter / cell
        )
        density, square, clear, dense, balance, energy, straight, oblique = means[:, :8].T
        nuclear, between, across, down = means[:, 8:].T
        slope = across + 1j * down
        columns += [density, np.sqrt((square - density**2).clip(0)), clear, dense, balance]
        columns += [np.sqrt(energy), np.hypot(straight, oblique) / (energy + 1e-6), nuclear]
        columns += [between / (1 - nuclear).clip(0.05), np.abs(slope)]
        columns += [(axes * (slope * np.sign(slope)).conj()).real]
    return np.column_stack(columns)
