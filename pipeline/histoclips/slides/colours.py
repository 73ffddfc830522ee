"""What colours tell: haematoxylin and eosin, another stain, pigment, or green or blue ink.

Both dyes absorb green most. All pixels here are balanced, so that bare glass is white.
"""

import numpy as np
from scipy import ndimage

from histoclips.formats.pixels import darkest
from histoclips.slides.stain import DENSITY

H_AND_E, OTHER_STAIN = "H&E", "other"
_STAINED = 0.2  # density; the hue of anything paler is mostly noise
_FEWEST_PIXELS = 50
# Eosin absorbs green far more than red and blue. Haematoxylin alone, as under an immunostain, does
# not. Each public H&E field has more of both kinds of pixel than these fractions.
_EOSIN_RATIO, _LEAST_EOSIN, _LEAST_PURPLE = 1.2, 0.02, 0.2
_PURPLE_RATIO, _FAINTEST = 1.1, 0.06
# Density in red over that in green. Haematoxylin stays near 1 on the bluest scanner.
_INK_RATIO, _INK_DENSITY = 1.3, 0.35
_GREY, _TOO_DARK = 0.05, 20  # the range of its channels over the brightest; and a grey level
# Density in blue over that in green. Of 9,000 outlined nuclei, two reach it. It says nothing once
# almost no green comes through.
_BROWN_RATIO, _OPAQUE_GREEN = 0.8, 40
_POINTS_PER_DIAMETER = 3
_INK_SHOWS = 0.2  # of the points nearby, since nuclei under the film outweigh its colour
_SMALLEST_INK, _INK_HOLES = 8, 3  # squared diameters; and diameters across


def _densities(pixels: np.ndarray) -> tuple[np.ndarray, ...]:
    return tuple(DENSITY.take(pixels[..., channel]) for channel in range(3))


def is_purple(pixels: np.ndarray) -> np.ndarray:
    """From pink to violet, however faint or dark. Dust, shadows and most inks are not."""
    if pixels.ndim == 2:
        return np.zeros(pixels.shape, bool)
    red, green, blue = _densities(pixels)
    rest = np.maximum(red, blue)
    return (green > _FAINTEST) & (green > np.minimum(_PURPLE_RATIO * rest, rest + _FAINTEST))


def has_eosin(pixels: np.ndarray) -> np.ndarray:
    red, green, blue = _densities(pixels)
    return green > _EOSIN_RATIO * np.maximum(red, blue)


def stain_of(pixels: np.ndarray) -> str:
    """H_AND_E or OTHER_STAIN, or "" for a grey or empty image."""
    if pixels.ndim == 2:
        return ""
    stained = pixels[DENSITY.take(darkest(pixels)) > _STAINED]
    if len(stained) < _FEWEST_PIXELS:
        return ""
    red, green, blue = _densities(stained)
    eosin, purple = has_eosin(stained).mean(), (green > np.maximum(red, blue)).mean()
    return H_AND_E if eosin >= _LEAST_EOSIN and purple >= _LEAST_PURPLE else OTHER_STAIN


def mean_colours(pixels: np.ndarray, labels: np.ndarray) -> np.ndarray:
    """Red, green and blue, each by label."""
    held = labels[::2, ::2] > 0
    owners, colours = labels[::2, ::2][held], pixels[::2, ::2][held]
    areas = np.bincount(owners, minlength=labels.max() + 1)
    return np.array([np.bincount(owners, each, len(areas)) for each in colours.T]) / areas.clip(1)


def is_grey(means: np.ndarray) -> np.ndarray:
    """Of `mean_colours`: as dust is. What is too dark to tell is not grey."""
    return (np.ptp(means, axis=0) < _GREY * means.max(axis=0)) & (means.max(axis=0) > _TOO_DARK)


def is_brown(means: np.ndarray) -> np.ndarray:
    """Of `mean_colours`: as pigment is, which absorbs blue as neither dye does."""
    red, green, blue = -np.log((means + 1) / 256)
    return (blue > red) & (blue > _BROWN_RATIO * green) & (means[1] > _OPAQUE_GREEN)


def ink_film(pixels: np.ndarray, diameter: float) -> np.ndarray | None:
    """Where translucent green or blue ink lies on H&E, through which nuclei still show."""
    step = max(round(diameter / _POINTS_PER_DIAMETER), 1)
    red, green = (DENSITY.take(pixels[::step, ::step, channel]) for channel in range(2))
    inky, across = (red > _INK_DENSITY) & (red > _INK_RATIO * green), diameter / step
    if np.count_nonzero(inky) < _INK_SHOWS * _SMALLEST_INK * across**2:
        return None
    film = ndimage.uniform_filter(inky.astype(np.float32), round(1.5 * across) | 1) > _INK_SHOWS
    parts = ndimage.label(film)[0]
    film &= (np.bincount(parts.ravel()) >= _SMALLEST_INK * across**2).take(parts)
    if not film.any():
        return None
    # Over crowded nuclei the film only just tips the balance.
    tinted = ndimage.uniform_filter(red - green, round(1.5 * across) | 1) > 0
    film = ndimage.binary_propagation(film, mask=film | tinted & (red > _INK_DENSITY))
    film = ndimage.grey_closing(film, round(_INK_HOLES * across) | 1, mode="nearest")
    film = ndimage.maximum_filter(film, round(across) | 1)  # its edge fades out
    return film.repeat(step, 0).repeat(step, 1)[: pixels.shape[0], : pixels.shape[1]]
