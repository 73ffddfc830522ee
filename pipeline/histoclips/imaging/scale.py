"""What a cohort's images are, and at what scale: decided once, then frozen in the model."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from histoclips.cohort.config import Segmentation
from histoclips.cohort.tissues import Source
from histoclips.errors import InputError
from histoclips.imaging import learned
from histoclips.imaging.crops import central_nucleus, presegmented_labels, threshold_labels
from histoclips.imaging.fields import tissue_mask, tissue_tiles
from histoclips.imaging.pixels import is_fluorescent, resize, zoomed
from histoclips.imaging.rasters import Raster, file_shape, open_rasters
from histoclips.imaging.reading import read_planes
from histoclips.imaging.segment import NUCLEUS_MICRONS, Segmenter

_PROBE_SIDE = 768
_FIELD_CANVAS, _LARGEST_CANVAS = 64, 192


@dataclass(frozen=True)
class Scale:
    """`microns_per_pixel` is the cohort's typical value; None puts the features in pixels."""

    microns_per_pixel: float | None
    nucleus_diameter: float  # in pixels of that size
    canvas_side: int
    canvas_zoom: float  # canvas pixels per image pixel

    def stretch(self, microns_per_pixel: float | None) -> float:
        """How many times larger than usual things look in an image with this pixel size."""
        if self.microns_per_pixel is None or microns_per_pixel is None:
            return 1.0
        return self.microns_per_pixel / microns_per_pixel


def looks_like_crop(path: Path) -> bool:
    """Whether an image shows one nucleus, and not a field of them."""
    height, width = file_shape(path)
    if max(height, width) > 512:
        return False
    pixels = read_planes(path, crops=True, channel=None)[0][0]
    labels, most = presegmented_labels(pixels), 1
    if labels is None:
        if max(height, width) >= 224:
            return False
        labels, most = threshold_labels(pixels), 8
    areas = np.bincount(labels.ravel())[1:]
    return (max(height, width) <= 100 and most > 1) or (
        areas > areas.max(initial=0) / 4
    ).sum() <= most


def _probe_window(raster: Raster) -> np.ndarray:
    """The window with the most tissue."""
    overview = raster.overview()
    tissue = tissue_mask(overview, is_fluorescent(overview))
    step = raster.shape[0] / tissue.shape[0]

    def covered(box: tuple[int, ...]) -> int:
        top, left, bottom, right = (round(edge / step) for edge in box)
        return int(tissue[top:bottom, left:right].sum())

    boxes = tissue_tiles(raster.shape, _PROBE_SIDE, tissue, None)
    return raster.read(max(boxes, key=covered)) if boxes else overview


def _median_diameter(labels: list[np.ndarray]) -> float | None:
    areas = np.concatenate([np.bincount(each.ravel())[1:] for each in labels])
    return float(2 * np.sqrt(np.median(areas) / np.pi)) if len(areas) else None


def _confidence(windows: list[np.ndarray], diameter: float) -> float:
    """The share of the image that the network is sure lies deep in a nucleus, at one scale."""
    zoom = learned.DIAMETER / diameter
    side = round(_PROBE_SIDE / max(zoom, 1))
    shares = []
    for window in windows:
        top, left = (max(0, (n - side) // 2) for n in window.shape[:2])
        part = window[top : top + side, left : left + side]
        inside, depth = learned.predict(resize(part, zoomed(part.shape, zoom)))
        shares.append([((inside > 0.9) & (depth > 0.7)).mean(), (inside > 0.5).mean()])
    sure, found = np.mean(shares, axis=0)
    return float(sure / np.sqrt(found + 1e-3))


def estimate_diameter(windows: list[np.ndarray], method: str) -> float:
    """Find the octave that suits the segmenter, then measure the nuclei that it finds there."""
    diameter = learned.DIAMETER
    stained = [w for w in windows if Segmenter.for_image(w, "auto", diameter).method == "learned"]
    if stained:
        windows, method = stained, "learned"
        diameter = max(diameter * np.array([1, 0.5, 2, 4]), key=lambda d: _confidence(stained, d))
    for _ in range(2 if stained else 4):
        segmenters = [Segmenter.for_image(window, method, diameter) for window in windows]
        labels = [s.labels(s.prepare(w)) for s, w in zip(segmenters, windows, strict=True)]
        measured = _median_diameter(labels) or diameter
        settled, diameter = abs(np.log2(measured / diameter)) < 0.25, measured
        if settled:
            break
    return diameter


def _half_octave(diameter: float) -> float:
    """Coarse steps, so that the estimate hardly depends on which tissues were looked at."""
    return round(learned.DIAMETER * 2 ** (round(2 * np.log2(diameter / learned.DIAMETER)) / 2), 1)


def survey_scale(probes: list[Source], settings: Segmentation, *, crops: bool) -> Scale:
    """The scale of a cohort, from a few of its images. Labels play no part."""
    windows, sizes = [], []
    for source in probes:
        # The tissue's own job reports an unreadable file.
        with suppress(InputError):
            if crops:
                planes, stated = read_planes(source.path, crops=True, channel=settings.channel)
                windows += planes[:4]
            else:
                with open_rasters(source.path, settings.channel) as (raster, *_):
                    stated = raster.microns_per_pixel
                    if not (source.microns_per_pixel or stated or settings.microns_per_pixel):
                        windows.append(_probe_window(raster))
            sizes.append(source.microns_per_pixel or stated or settings.microns_per_pixel)
    known = sorted(size for size in sizes if size)
    size = known[len(known) // 2] if known else None
    diameter = settings.nucleus_diameter
    if diameter is None and crops and windows:
        found = (central_nucleus(window, "watershed", learned.DIAMETER) for window in windows)
        masks = [nucleus.mask.astype(int) for nucleus in found if nucleus]
        diameter = _half_octave(_median_diameter(masks) or learned.DIAMETER) if masks else None
    elif diameter is None and size:
        diameter = NUCLEUS_MICRONS / size
    elif diameter is None and windows:
        diameter = _half_octave(estimate_diameter(windows, settings.method))
    diameter = diameter or learned.DIAMETER
    if crops and windows:
        widest = max(max(window.shape[:2]) for window in windows)
        # Crops of one size set the canvas. Tight crops vary, and the next may be larger.
        uniform = len({window.shape[:2] for window in windows}) == 1
        side = widest if uniform else max(widest, round(2.5 * diameter))
        return Scale(size, diameter, min(side, _LARGEST_CANVAS), min(1, _LARGEST_CANVAS / side))
    return Scale(size, diameter, _FIELD_CANVAS, learned.DIAMETER / diameter)
