"""A synthetic cohort in the shape of the paper's liver data: 5 + 5 tissues of 50 nuclei.

The classes share their typical nucleus. Cancer nuclei vary more, in size, shape and chromatin.
"""

from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage, special

from histoclips.files import atomic, write_csv

SIDE = 192
_SPREAD = {"normal": 1.0, "cancer": 1.9}
_TRAITS = 6  # size, elongation, brightness, margination, grain, contrast


def synthetic_nucleus(rng: np.random.Generator, traits: np.ndarray, spread: float) -> np.ndarray:
    """Grey, centred and upright, with bright chromatin on a zero background."""
    size, elongation, brightness, margination, grain, contrast = traits
    y, x = np.mgrid[:SIDE, :SIDE] - (SIDE - 1) / 2
    radius, stretch = 39 * np.exp(0.06 * size), np.exp(0.02 + abs(0.03 + 0.045 * elongation))
    angle = np.arctan2(y, x)
    outline = 1 + sum(
        rng.normal(0, 0.035 * spread / k) * np.cos(k * angle + rng.uniform(0, 2 * np.pi))
        for k in range(3, 8)
    )
    reach = np.hypot(y / stretch, x * stretch) / (min(radius, 66) * outline)

    def noise(width: float) -> np.ndarray:
        field = ndimage.gaussian_filter(rng.standard_normal((SIDE, SIDE)), width)
        return field / field.std()

    width = 2.6 * np.exp(0.1 * grain)
    texture = 0.7 * noise(width) + 0.65 * noise(2.6 * width)
    clumps = np.maximum(noise(width) - 1.2, 0)
    membrane = np.exp(-(((reach - 0.86) / 0.13) ** 2))
    density = 0.45 * np.exp(
        0.08 * brightness
        + (0.3 + 0.16 * margination) * (membrane + reach**2 - 0.85)
        + 0.27 * np.exp(0.13 * contrast) * (texture + 1.6 * clumps)
    )
    edge = special.expit((0.975 - reach) / 0.025)
    return np.where(reach <= 1, np.clip(255 * np.tanh(1.1 * density) * edge, 1, 255), 0).astype(
        np.uint8
    )


def write_demo_cohort(folder: Path, seed: int = 0, tissues: int = 5, nuclei: int = 50) -> None:
    """Images under folder/images, then folder/samples.csv."""
    rng, rows = np.random.default_rng(seed), []
    for label, spread in _SPREAD.items():
        for number in range(1, tissues + 1):
            name = f"synthetic-{label}-{number}"
            centre, own_spread = rng.normal(0, 0.2, _TRAITS), spread * np.exp(rng.normal(0, 0.05))
            for index in range(1, nuclei + 1):
                image = synthetic_nucleus(rng, rng.normal(centre, own_spread), own_spread)
                with atomic(folder / "images" / name / f"nucleus{index:02}.png") as stream:
                    Image.fromarray(image).save(stream, "PNG")
            rows.append({"tissue": name, "path": f"images/{name}", "label": label, "patient": name})
    write_csv(folder / "samples.csv", list(rows[0]), rows)
