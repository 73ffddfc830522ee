"""Running the shipped networks, on the CPU unless the user asks for a GPU."""

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.errors import MachineError
from histoclips.formats.rasters import tiles

WEIGHTS = Path(__file__).with_name("weights")
STRIDE = 16  # the networks take sides that are a multiple of this
DEVICE_VARIABLE = "HISTOCLIPS_DEVICE"  # a property of the machine, and so no part of a config
_CPU = "CPUExecutionProvider"
_PROVIDERS = {
    "cpu": _CPU,
    "cuda": "CUDAExecutionProvider",
    "migraphx": "MIGraphXExecutionProvider",
    "coreml": "CoreMLExecutionProvider",
}
_BLOCK, _CONTEXT = 1280, 64


def _check_provider(device: str, usable: list[str]) -> None:
    if _PROVIDERS.get(device) not in usable:
        offered = ", ".join(name for name, provider in _PROVIDERS.items() if provider in usable)
        raise MachineError(
            f"{DEVICE_VARIABLE} is '{device}', but ONNX Runtime can use only {offered} here. Unset "
            "it, or install a build for that device (onnxruntime-gpu for cuda) and its drivers."
        )


@cache
def _session(weights: Path, device: str) -> Any:
    import onnxruntime

    _check_provider(device, onnxruntime.get_available_providers())
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = int(os.environ.get("OMP_NUM_THREADS", "0").split(",")[0] or 0)
    options.inter_op_num_threads = 1
    options.enable_mem_pattern = False  # images differ in size
    providers = list(dict.fromkeys([_PROVIDERS[device], _CPU]))
    session = onnxruntime.InferenceSession(weights, options, providers=providers)
    _check_provider(device, session.get_providers())  # without its drivers, one is dropped
    return session


def _opened(weights: Path) -> Any:
    return _session(weights, os.environ.get(DEVICE_VARIABLE, "").lower() or "cpu")


def takes_bytes(weights: Path) -> bool:
    return _opened(weights).get_inputs()[0].type == "tensor(uint8)"


def run_graph(weights: Path, values: np.ndarray) -> np.ndarray:
    session = _opened(weights)
    return session.run(None, {session.get_inputs()[0].name: values[None]})[0][0]


def run_network(weights: Path, planes: np.ndarray) -> np.ndarray:
    """Channels first, in and out. The input is mirrored out to a multiple of the stride."""
    height, width = planes.shape[1:]
    margins = ((0, 0), (0, -height % STRIDE), (0, -width % STRIDE))
    return run_graph(weights, np.pad(planes, margins, "symmetric"))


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
