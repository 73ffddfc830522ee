"""The U-Net in 8-bit arithmetic, with the weights that models of format 3 use."""

from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
from scipy import ndimage, special

from histoclips.formats.labels import resampled_labels
from histoclips.formats.pixels import resize, zoomed
from histoclips.formats.rasters import Box
from histoclips.nuclei import coding
from histoclips.nuclei.networks import STRIDE, WEIGHTS, run_graph
from histoclips.nuclei.segmenters import flooding, unet
from histoclips.nuclei.segmenters.base import Outlined, Segmenter
from histoclips.nuclei.segmenters.blocks import stained_blocks
from histoclips.nuclei.segmenters.reuniting import reunite
from histoclips.slides.lighting import Look
from histoclips.slides.pen_strokes import is_broad, whole_strokes

_FAINTEST = 0.1  # of the image's strongest stain; a cell with nothing darker is empty glass
_TILE_DIAMETERS, _LARGEST_TILE = 160, 4096  # the overlap then adds a quarter, and not a half
_SAME_STRETCH = 0.03  # a quarter of what training varies the contrast by

_TOP = 255  # of the relief, in bytes
_LOG_ODDS = (np.arange(256) - coding.MAP_ZERO) / coding.MAP_STEPS[flooding.DEPTH]
_DIVERGENCE = np.arange(-510, 511) / 2 / coding.MAP_STEPS[flooding.DOWN]
_WAYS = (np.arange(256) - coding.MAP_ZERO) / coding.MAP_STEPS[flooding.DOWN] * unet.OFFSET_UNIT
_HEIGHTS = np.rint(_TOP * special.expit(_LOG_ODDS)).astype(int)
_SINKS = np.rint(_TOP * unet.PARTING * (unet.OFFSET_UNIT * _DIVERGENCE + 1).clip(0)).astype(int)


class Decoding(NamedTuple):
    """How the network's maps become nuclei."""

    # Of a typical nucleus in its input. Enlarging adds no detail, so the least is all that it gets.
    diameters: tuple[float, float] = (13.4, unet.DIAMETER)
    heights: tuple[float, ...] = (unet.DEEP, unet.SHALLOW)  # of the cores, in turn
    smallest_core: int = unet.SMALLEST_CORE
    smallest_area: float = unet.SMALLEST_AREA
    one_centre: float = 0  # see `reunite`
    least_log_odds: float = 0  # of being a nucleus, on average over an object


def _stained_cells(coded: np.ndarray) -> np.ndarray:
    """With a margin of one cell, for the pale rim of a nucleus."""
    rows = coded.reshape(-1, STRIDE, coded[0].size).max(axis=1)
    darkest = rows.reshape(len(rows), coded.shape[1] // STRIDE, -1).max(axis=2)
    return ndimage.maximum_filter(darkest, 3) > coding.INPUT_ZERO + _FAINTEST * coding.INPUT_STEPS


def _times(box: Box, factor: int) -> tuple[slice, slice]:
    return Box(*(edge * factor for edge in box)).slices


def byte_maps(coded: np.ndarray, weights: Path) -> np.ndarray:
    """The network's maps. Empty glass is not shown to it, and holds nothing."""
    stained, half = _stained_cells(coded), STRIDE // 2
    maps = np.zeros((len(coded) // 2, coded.shape[1] // 2, 4 * len(coding.MAP_STEPS)), np.uint8)
    for block, seen in stained_blocks(stained):
        part = run_graph(weights, np.ascontiguousarray(coded[_times(seen, STRIDE)]))
        if seen.shape == stained.shape:
            return part
        top, left = block.top - seen.top, block.left - seen.left
        inner = Box(top, left, top + block.shape[0], left + block.shape[1])
        maps[_times(block, half)] = part[_times(inner, half)]
    return maps


def labels_of(
    maps: np.ndarray, own: tuple[int, int], shape: tuple[int, int], diameter: float, rule: Decoding
) -> np.ndarray:
    """`own` is the shape of the network's input. `shape` and `diameter` are the image's."""
    inside = flooding.full_map(maps, flooding.INSIDE, *own)
    relief, labels, places = flooding.relief_of(maps, inside, _HEIGHTS, _SINKS)
    count = 0
    for height in rule.heights:
        level = int(_TOP * height) + 1
        count = flooding.mark_cores(relief, labels, places, level, rule.smallest_core, count)
    flooding.flood(relief, labels, places)
    if rule.one_centre:
        reunite(labels, places, maps, _WAYS, count, rule.one_centre)
    if rule.least_log_odds:
        least = coding.MAP_ZERO + rule.least_log_odds * coding.MAP_STEPS[flooding.INSIDE]
        flooding.drop_unsure(labels, places, inside, count, least)
    return flooding.drawn(labels, inside, count, *shape, rule.smallest_area * diameter**2)


def _sure_patches(maps: np.ndarray, own: tuple[int, int]) -> np.ndarray | None:
    blemish = flooding.full_map(maps, flooding.BLEMISH, *own)
    sure = blemish >= np.searchsorted(_LOG_ODDS, unet.SURE_BLEMISH).astype(np.uint8)
    if not sure.any():
        return None
    return ndimage.binary_propagation(sure, mask=blemish >= flooding.POSITIVE)


class ByteUnet(Segmenter):
    words = unet.Unet.words
    weights: ClassVar[Path] = WEIGHTS / "unet-3.onnx"
    decoding: ClassVar[Decoding] = Decoding()
    scale_weights = WEIGHTS / "scale-2.onnx"
    frugal = True

    @classmethod
    def tile_geometry(cls, diameter: float) -> tuple[int, int]:
        side = min(round(_TILE_DIAMETERS * diameter), _LARGEST_TILE)
        return side, super().tile_geometry(diameter)[1]

    def sees_alike(self, look: Look) -> bool:
        def ends(each: Look) -> np.ndarray:
            gains = 1 if each.gains is None else each.gains
            return np.array([each.contrast.ground, each.contrast.span]) / gains

        mine, other = ends(self.look), ends(look)
        return bool((np.abs(mine - other) <= _SAME_STRETCH * mine[1]).all())

    def outline(self, pixels: np.ndarray) -> Outlined:
        shape = pixels.shape[0], pixels.shape[1]
        diameter = float(np.clip(self.diameter, *self.decoding.diameters))
        own = zoomed(shape, diameter / self.diameter)
        values = pixels if pixels.ndim == 3 else pixels.astype(np.float32)
        coded = coding.coded_planes(resize(values, own), self.look.contrast)
        maps = byte_maps(coded, self.weights)
        labels = labels_of(maps, own, shape, self.diameter, self.decoding)
        if self.look.fluorescent or (patches := _sure_patches(maps, own)) is None:
            return Outlined(labels)
        if is_broad(patches, diameter):
            planes = coding.decoded_planes(coded[: own[0], : own[1]])
            # A stroke is many nuclei wide, so every other pixel is enough.
            strokes = whole_strokes(patches[::2, ::2], planes[:, ::2, ::2], diameter / 2)
            patches |= resampled_labels(strokes, own)
        return Outlined(labels, resampled_labels(patches, shape))
