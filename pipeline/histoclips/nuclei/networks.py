"""Running the shipped networks on the CPU."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.formats.rasters import tiles

WEIGHTS = Path(__file__).with_name("weights")
_BLOCK, _CONTEXT, _STRIDE = 1280, 64, 16


@cache
def _session(weights: Path) -> Any:
    import onnxruntime

    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = int(os.environ.get("OMP_NUM_THREADS", "0").split(",")[0] or 0)
    options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # images differ in size
    return onnxruntime.InferenceSession(weights, options, providers=["CPUExecutionProvider"])


def run_network(weights: Path, planes: np.ndarray) -> np.ndarray:
    """Channels first, in and out. The input is mirrored out to a multiple of the stride."""
    height, width = planes.shape[1:]
    padded = np.pad(planes, ((0, 0), (0, -height % _STRIDE), (0, -width % _STRIDE)), "symmetric")
    session = _session(weights)
    return session.run(None, {session.get_inputs()[0].name: padded[None]})[0][0]


def pixel_maps(weights: Path, planes: np.ndarray) -> np.ndarray:
    """For a network with an output at every pixel: block by block, in bounded memory."""
    shape = planes.shape[1:]
    rows: dict[int, list[np.ndarray]] = {}
    for core in tiles(shape, _BLOCK):
        box = core.grown(_CONTEXT, shape)
        maps = run_network(weights, planes[:, *box.slices])
        inner = maps[:, core.top - box.top :, core.left - box.left :]
        rows.setdefault(core.top, []).append(inner[:, : core.shape[0], : core.shape[1]])
    return np.block(list(rows.values()))
