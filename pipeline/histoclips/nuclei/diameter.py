"""The typical nuclear diameter: a network's guess, then the nuclei that are found at that scale."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from histoclips.arrays import weighted_median
from histoclips.formats.pixels import is_fluorescent, resize, standard_pixels, zoomed
from histoclips.formats.rasters import Raster
from histoclips.nuclei.coding import coded_planes
from histoclips.nuclei.networks import run_graph, run_network, takes_bytes
from histoclips.nuclei.scale_check import checked_diameter, middle, spread
from histoclips.nuclei.segment import segment_pixels
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.slides.lighting import Look, black_fill
from histoclips.slides.tiling import tissue_mask, typical_windows

PROBE_SIDE = 896
_SURE_UP_TO = 40  # pixels; larger nuclei are judged again on a reduced image
_OUTLINED_IMAGES, _OUTLINED_DIAMETERS = 24, 28
LEAST_WIDTH = 5.0  # pixels; enlarged for anything smaller, nuclei fall apart into their blur
LEAST_CERTAINTY = 2.0  # tissue gets about 4, and empty glass about 1


class Guess(NamedTuple):
    diameter: float
    certainty: float  # the inverse of the expected error, in octaves


def probe_window(raster: Raster, fluorescent: bool | None) -> np.ndarray:
    """A field as it is, or a window of a slide that is full of tissue."""
    if max(raster.shape) <= PROBE_SIDE:
        return raster.whole()
    overview = raster.overview()
    fluorescent = is_fluorescent(overview) if fluorescent is None else fluorescent
    tissue = tissue_mask(overview, fluorescent)
    if not fluorescent:
        tissue &= ~black_fill(overview)
    return raster.read(typical_windows(raster.shape, PROBE_SIDE, tissue, 1)[0])


def guess_diameter(prepared: np.ndarray, look: Look, network: Path) -> Guess:
    values = prepared if prepared.ndim == 3 else prepared.astype(np.float32)

    def at(zoom: float) -> Guess:
        scaled = resize(values, zoomed(values.shape, zoom))
        if takes_bytes(network):
            cells = run_graph(network, coded_planes(scaled, look.contrast))
        else:
            cells = run_network(network, look.contrast.planes(scaled))
        octaves, log_weights = cells.reshape(2, -1)
        weights = np.exp(2 * log_weights)
        octave, certainty = np.average([octaves, np.exp(log_weights)], axis=1, weights=weights)
        return Guess(float(2**octave / zoom), float(certainty))

    first = at(1)
    return at(0.5) if first.diameter > _SURE_UP_TO else first


def guess_of_window(window: np.ndarray, fluorescent: bool) -> Guess:
    look = Look.of([window], fluorescent)
    return guess_diameter(look.prepare(window), look, segmenter_class("learned").scale_weights)


def typical_guess(guesses: Sequence[Guess]) -> float:
    return weighted_median([g.diameter for g in guesses], [g.certainty**2 for g in guesses])


def measured_diameter(
    windows: Sequence[np.ndarray], guesses: Sequence[Guess], fluorescent: bool
) -> float | None:
    """That of a disc with the median area of the nuclei found; None if there are none."""
    typical, areas, weights = typical_guess(guesses), [], []
    # Spread over the guesses, so that the order of the images does not matter.
    ranked = np.argsort([guess.diameter for guess in guesses], kind="stable")
    for index in ranked[spread(len(ranked), _OUTLINED_IMAGES)]:
        diameter = max(np.clip(guesses[index].diameter, typical / 2, typical * 2), LEAST_WIDTH)
        part = middle(windows[index], round(_OUTLINED_DIAMETERS * diameter))
        labels = segment_pixels(part, "learned", diameter, fluorescent).labels
        areas.append(np.bincount(labels.ravel())[1:])
        weights.append(np.full(len(areas[-1]), windows[index].size / part.size))
    if not any(map(len, areas)):
        return None
    found = float(2 * np.sqrt(weighted_median(np.hstack(areas), np.hstack(weights)) / np.pi))
    # Outlines of a dozen pixels cannot improve on the guess.
    estimate = typical if typical < LEAST_WIDTH else found
    tried = max(estimate, LEAST_WIDTH)
    checked = checked_diameter([windows[index] for index in ranked], tried, fluorescent)
    return estimate if checked == tried else checked


def estimate_nucleus_diameter(images: Iterable[ArrayLike]) -> float:
    """The typical nuclear diameter in pixels, from images of one cohort at one magnification.

    It is meant for nuclei from 5 to 80 pixels wide. A dozen images or more give a steady value.
    If two sizes are plausible, a ValueError gives both.
    """
    if isinstance(images, np.ndarray) and images.ndim < 4 and images.shape[-1] <= 4:
        raise ValueError("Give a list of images. For a single one, write [image].")
    windows = [probe_window(Raster.of(standard_pixels(image)), None) for image in images]
    if not windows:
        raise ValueError("No image was given: the list is empty.")
    fluorescent = 2 * sum(map(is_fluorescent, windows)) > len(windows)
    guesses = [guess_of_window(window, fluorescent) for window in windows]
    if (diameter := measured_diameter(windows, guesses, fluorescent)) is None:
        raise ValueError("No nuclei were found in these images. Give images that show tissue.")
    return diameter
