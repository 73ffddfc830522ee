"""The learned segmenter: a small U-Net, then a watershed on its predicted depth."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, special
from skimage.segmentation import watershed

from histoclips.imaging.pixels import resize
from histoclips.imaging.rasters import tiles

# The scale of the training images.
DIAMETER = 21.0
MICRONS_PER_PIXEL = 0.25

WEIGHTS = Path(__file__).with_name("weights") / "nuclei.onnx"
_BLOCK, _CONTEXT, _STRIDE = 1280, 64, 16
_DEEP, _SHALLOW = 0.4, 0.2  # chosen on the training patients and synthetic glands
_SMALLEST_MARKER = 4


@cache
def session() -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = int(os.environ.get("OMP_NUM_THREADS", "0").split(",")[0] or 0)
    options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # images differ in size
    return onnxruntime.InferenceSession(WEIGHTS, options, providers=["CPUExecutionProvider"])


def _logits(rgb: np.ndarray) -> np.ndarray:
    height, width = rgb.shape[:2]
    padded = np.pad(rgb, ((0, -height % _STRIDE), (0, -width % _STRIDE), (0, 0)), "symmetric")
    batch = np.ascontiguousarray(padded.transpose(2, 0, 1)[None], np.float32) / 255
    return session().run(None, {"rgb": batch})[0][0, :, :height, :width]


def predict(rgb: np.ndarray) -> np.ndarray:
    """(2, h, w): the chance of lying in a nucleus, and the relative depth inside it."""
    maps = np.empty((2, *rgb.shape[:2]), np.float32)
    for core in tiles(rgb.shape, _BLOCK):
        box = core.grown(_CONTEXT, rgb.shape)
        logits = _logits(rgb[box.slices])[:, core.top - box.top :, core.left - box.left :]
        maps[:, *core.slices] = logits[:, : core.bottom - core.top, : core.right - core.left]
    return special.expit(maps, out=maps)


def _markers(depth: np.ndarray, smallest: float) -> np.ndarray:
    """Deep cores, which split touching nuclei, and faint nuclei that have no such core."""
    deep, count = ndimage.label(depth > _DEEP)
    deep[(np.bincount(deep.ravel()) < smallest)[deep]] = 0
    shallow, _ = ndimage.label(depth > _SHALLOW)
    coreless = np.bincount(shallow.ravel()) >= smallest
    coreless[0] = coreless[shallow[deep > 0]] = False
    return np.where(coreless[shallow], shallow + count, deep)


def learned_labels(rgb: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Labels of the given shape, from an image that is at the network's scale."""
    inside, depth = (resize(plane, shape) for plane in predict(rgb))
    foreground = inside > 0.5
    smallest = _SMALLEST_MARKER * shape[0] * shape[1] / (rgb.shape[0] * rgb.shape[1])
    return watershed(-depth, _markers(depth * foreground, smallest), mask=foreground)
