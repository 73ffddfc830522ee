import numpy as np
import pytest
from scipy import ndimage

from histoclips.slides.levels import repeats, sections_of
from histoclips.slides.pieces import PieceMap

SIDE, GLASS = 200, 245


def noise(seed, width):
    values = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(SIDE, SIDE)), width)
    return values / values.std()


def section(biopsy, level, shape):
    """Synthetic stain. Its levels share their coarse pattern, and not their fine one."""
    y, x = np.indices((SIDE, SIDE)) - SIDE / 2
    inside = {
        "disc": np.hypot(y, x) < 70,
        "needle": (abs(y) < 15) & (abs(x) < 85),
        "lump": np.hypot(y, x) < 60 + 8 * noise(biopsy + 50, 15),
    }[shape]
    return inside * (0.7 + 0.15 * noise(biopsy, 3) + 0.08 * noise(100 + level, 1))


def repeats_among(sections):
    pixels = (GLASS * np.exp(-np.pad(np.hstack(sections), 20)[..., None] * [0.6, 1, 0.5])).astype(
        "u1"
    )
    found, pieces = PieceMap.of(pixels[..., 1] < 220, pixels.shape[:2], 1.5).numbered([])
    assert len(pieces) == len(sections)
    return repeats(sections_of(pixels, found, pieces))


@pytest.mark.parametrize("shape", ["disc", "needle", "lump"])
def test_levels_are_known_however_they_lie_and_other_biopsies_of_one_shape_are_not(shape):
    turned = ndimage.rotate(section(1, 1, shape), 25, reshape=False, order=1)
    lying = [section(1, 0, shape), section(2, 0, shape), turned, section(2, 1, shape)[::-1]]
    assert repeats_among(lying) == {2: 0, 3: 1}
    assert repeats_among([section(k, k, shape) for k in range(6)]) == {}
