"""Deciding what a cohort's images are, and their scale. Labels play no part."""

from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError, listing
from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.reading import open_rasters, stored_white_level
from histoclips.formats.pixels import is_fluorescent
from histoclips.nuclei.crops import central_nucleus, has_bright_nucleus, presegmented_labels
from histoclips.nuclei.diameter import (
    LEAST_CERTAINTY,
    LEAST_WIDTH,
    Guess,
    guess_of_window,
    measured_diameter,
    probe_window,
)
from histoclips.nuclei.segmenters import segmenter_name
from histoclips.slides.scale import DIAMETER_AT_20X, NUCLEUS_MICRONS, USUAL_DIAMETER, Scale

_PROBES = 200  # files, of which a slide counts for ten
_SLIDE_PIXELS, _SLIDE_WEIGHT = 16_000_000, 10
_CROP_PROBES = 32
_FIELD_CANVAS, _LARGEST_CANVAS = 64, 192
_STEPS_PER_OCTAVE = 8  # so that the estimate hardly depends on which images were looked at
# Objectives differ twofold or more. Organs can too, but then without a gap between the sizes.
_OTHER_MAGNIFICATION, _CLEAR_GAP = 1.75, 4.0
_FEW, _SURE = 2, 3.0  # a field with hardly any nuclei gives a wild guess, and less certainty
_MOST_NAMED = 30
_AS_FINE = 0.9  # of the images are at the working resolution or finer


@dataclass(frozen=True)
class _Probe:
    path: Path
    window: np.ndarray


def _pixel_sizes(sources: list[Source], settings: Segmentation, crops: bool) -> list[float]:
    """In order, of the images that have one."""
    sizes, reading = {}, Reading(crops, settings.channel)
    for source in sources:
        # The tissue's own job reports an unreadable file.
        with suppress(InputError), open_rasters(source.path, reading) as (raster, *_):
            stated = source.microns_per_pixel or raster.microns_per_pixel
            sizes[source.path] = stated or settings.microns_per_pixel
    known = sorted(size for size in sizes.values() if size)
    if 0 < len(known) <= len(sizes) / 2:
        names = listing((path.name for path, size in sizes.items() if size), _MOST_NAMED)
        raise InputError(
            f"A pixel size is stated for {names}, but not for the other "
            f"{len(sizes) - len(known)} images, so their magnifications cannot be compared. Give "
            "the others' size as segmentation.microns_per_pixel, or in the sheet's "
            "microns_per_pixel column."
        )
    return known


def typical_pixel_size(sources: list[Source], settings: Segmentation, crops: bool) -> float | None:
    return _middle(_pixel_sizes(sources, settings, crops))


def _middle(sizes: list[float]) -> float | None:
    return sizes[len(sizes) // 2] if sizes else None


def _working_size(
    sizes: list[float], scale: Scale, settings: Segmentation, imported: bool
) -> float | None:
    """The finest pixel size that nearly every image can give, and that other scanners can too."""
    if scale.microns_per_pixel is None:
        if settings.working_microns_per_pixel:
            raise InputError(
                "segmentation.working_microns_per_pixel is set, but the images state no pixel "
                "size. Give it as segmentation.microns_per_pixel, or in the sheet."
            )
        return None
    common = float(np.quantile(sizes, _AS_FINE, method="higher"))
    if not (scale.fluorescent or imported):  # their fine detail was asked for
        common = max(common, scale.microns_per_pixel * scale.nucleus_diameter / DIAMETER_AT_20X)
    return settings.working_microns_per_pixel or round(common, 4)


def _read_probes(sources: list[Source], reading: Reading) -> list[_Probe]:
    probes, budget = [], _CROP_PROBES if reading.crops else _PROBES
    for source in sources:
        with suppress(InputError), open_rasters(source.path, reading) as rasters:
            for raster in rasters[: 4 if reading.crops else 1]:
                window = (
                    raster.whole() if reading.crops else probe_window(raster, reading.fluorescent)
                )
                probes.append(_Probe(source.path, window.copy()))
                budget -= _SLIDE_WEIGHT if np.prod(raster.shape) > _SLIDE_PIXELS else 1
        if budget <= 0:
            break
    return probes


def _white_level(probes: list[_Probe], reading: Reading) -> float | None:
    levels = []
    for path in dict.fromkeys(probe.path for probe in probes):
        with suppress(InputError):
            levels.append(stored_white_level(path, reading))
    return max(filter(None, levels), default=None)


def _mostly_fluorescent(probes: list[_Probe], crops: bool) -> bool:
    def is_dark_ground(window: np.ndarray) -> bool:
        if not crops:
            return is_fluorescent(window)
        cut_out = presegmented_labels(window) is not None
        return window.ndim == 2 if cut_out else has_bright_nucleus(window)

    votes = [is_dark_ground(probe.window) for probe in probes if np.ptp(probe.window)]
    return 2 * sum(votes) > len(votes)


def odd_magnifications(guesses: list[Guess]) -> list[int]:
    """Where the sizes fall into two clear groups, the images of the smaller group."""
    sure = [k for k, guess in enumerate(guesses) if guess.certainty >= LEAST_CERTAINTY]
    order = sorted(sure, key=lambda k: guesses[k].diameter)
    octaves, splits = np.log2([guesses[k].diameter for k in order]), []
    for cut in range(1, len(order)):
        small, large = octaves[:cut], octaves[cut:]
        gap = np.median(large) - np.median(small)
        spread = np.sqrt((len(small) * small.var() + len(large) * large.var()) / len(order))
        if gap >= max(np.log2(_OTHER_MAGNIFICATION), _CLEAR_GAP * spread):
            splits.append((spread, cut))
    if not splits:
        return []
    _, cut = min(splits)
    odd = min(order[:cut], order[cut:], key=len)
    convincing = len(odd) > _FEW or any(guesses[k].certainty >= _SURE for k in odd)
    return odd if convincing else []


def _field_diameter(probes: list[_Probe], fluorescent: bool) -> float | None:
    guesses = [guess_of_window(probe.window, fluorescent) for probe in probes]
    if odd := odd_magnifications(guesses):
        usual = np.median([g.diameter for k, g in enumerate(guesses) if k not in odd])
        names = listing(
            sorted(f"{probes[k].path.parent.name}/{probes[k].path.name}" for k in odd), _MOST_NAMED
        )
        raise InputError(
            f"The images seem to be at different magnifications: nuclei are about "
            f"{np.median([guesses[k].diameter for k in odd]):.0f} pixels wide in {names}, and "
            f"{usual:.0f} in the other {len(probes) - len(odd)} that were looked at. Give every "
            "image its microns_per_pixel in the sheet. If the nuclei really differ so, set "
            f"segmentation.nucleus_diameter to {usual:.0f}."
        )
    return measured_diameter([probe.window for probe in probes], guesses, fluorescent)


def _crop_diameter(probes: list[_Probe], scale: Scale) -> float | None:
    plain = replace(scale, segmenter="watershed")
    found = (central_nucleus(probe.window, plain, USUAL_DIAMETER) for probe in probes)
    areas = [nucleus.mask.sum() for nucleus in found if nucleus]
    return float(2 * np.sqrt(np.median(areas) / np.pi)) if areas else None


def _rounded(diameter: float) -> float:
    steps = round(_STEPS_PER_OCTAVE * np.log2(diameter / USUAL_DIAMETER))
    return max(round(USUAL_DIAMETER * 2 ** (steps / _STEPS_PER_OCTAVE), 1), LEAST_WIDTH)


def _with_canvas(scale: Scale, crops: list[_Probe]) -> Scale:
    if not crops:
        return replace(scale, canvas_zoom=USUAL_DIAMETER / scale.nucleus_diameter)
    shapes = {probe.window.shape[:2] for probe in crops}
    # Crops of one size set the canvas. Tight crops vary, and the next may be larger.
    side = max(*map(max, shapes), 0 if len(shapes) == 1 else round(2.5 * scale.nucleus_diameter))
    zoom = min(1, _LARGEST_CANVAS / side)
    return replace(scale, canvas_side=min(side, _LARGEST_CANVAS), canvas_zoom=zoom)


def survey_scale(sources: list[Source], settings: Segmentation, *, crops: bool) -> Scale:
    """`sources` are in an order in which any first few stand for the whole cohort."""
    fluorescent = {"brightfield": False, "fluorescence": True}.get(settings.illumination)
    reading = Reading(crops, settings.channel, fluorescent, settings.white_level)
    sizes = _pixel_sizes(sources, settings, crops)
    size = _middle(sizes)
    probes = _read_probes(sources, reading)
    if fluorescent is None:
        fluorescent = _mostly_fluorescent(probes, crops)
    # Brightfield shows its own white. Fluorescence must be on one scale, or brightness is lost.
    white = settings.white_level or (_white_level(probes, reading) if fluorescent else None)
    segmenter = segmenter_name(settings.method, crops)
    scale = Scale(size, USUAL_DIAMETER, _FIELD_CANVAS, 1, segmenter, fluorescent, white)
    scale, diameter = replace(scale, samples_everywhere=True), settings.nucleus_diameter
    if diameter is None and size and not crops:
        diameter = NUCLEUS_MICRONS / size
    elif diameter is None and probes:
        measured = _crop_diameter(probes, scale) if crops else _field_diameter(probes, fluorescent)
        diameter = measured and _rounded(measured)
    scale = replace(scale, nucleus_diameter=diameter or USUAL_DIAMETER)
    if not crops:
        working = _working_size(sizes, scale, settings, any(source.mask for source in sources))
        scale = replace(scale, working_microns_per_pixel=working)
    return _with_canvas(scale, probes * crops)
