"""The training loop of both networks: on the CPU, with checkpoints, ending in an ONNX file."""

import argparse
import copy
import time
from collections.abc import Callable
from pathlib import Path

import cv2
import numpy as np
import torch
from torch import nn

from histoclips.slides.contrast import PLANES

Patch = tuple[np.ndarray, ...]
_RATE, _WARM_UP, _COOL_DOWN = 3e-3, 100, 0.7  # the last is a share of the steps
_CHECKPOINT_STEPS = 500


def parse_arguments(description: str | None, steps: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="folder with nuinsseg/, dsb2018/ and tnbc/")
    parser.add_argument("out", type=Path, help="the ONNX file; a .pt beside it is resumed from")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.manual_seed(arguments.seed)
    cv2.setNumThreads(0)
    return arguments


def export(network: nn.Module, path: Path) -> None:
    sides = {2: "height", 3: "width"}
    torch.onnx.export(
        copy.deepcopy(network).eval(),
        (torch.rand(1, PLANES, 64, 64),),
        path.with_suffix(".partial"),
        input_names=["planes"],
        output_names=["maps"],
        dynamic_axes={"planes": sides, "maps": {2: "rows", 3: "columns"}},
        opset_version=17,
        dynamo=False,
    )
    path.with_suffix(".partial").replace(path)


def _as_matrix(kernel: torch.Tensor) -> torch.Tensor:
    """A view of a channels-last kernel, since Muon takes matrices only."""
    return kernel.permute(0, 2, 3, 1).flatten(1)


def fit(
    network: nn.Module,
    draw: Callable[[np.random.Generator], Patch],
    loss_of: Callable[..., torch.Tensor],
    batch: int,
    arguments: argparse.Namespace,
) -> None:
    network.to(memory_format=torch.channels_last)
    kernels = [p for p in network.parameters() if p.ndim == 4][1:-1]
    others = [p for p in network.parameters() if all(p is not kernel for kernel in kernels)]
    matrices = [_as_matrix(kernel.data) for kernel in kernels]
    optimisers = [
        torch.optim.Muon(matrices, weight_decay=0.05, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW(others, weight_decay=0, fused=True),
    ]
    parts, checkpoint, done = [network, *optimisers], arguments.out.with_suffix(".pt"), 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    @torch.compile
    def batch_loss(planes: torch.Tensor, *targets: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", torch.bfloat16):
            maps = network(planes)
        return loss_of(maps.float(), *targets)

    losses, started = [], time.time()
    for step in range(done + 1, arguments.steps + 1):
        rng = np.random.default_rng([arguments.seed, step])
        patches = [draw(rng) for _ in range(batch)]
        planes, *targets = (torch.from_numpy(np.stack(p)) for p in zip(*patches, strict=True))
        loss = batch_loss(planes.contiguous(memory_format=torch.channels_last), *targets)
        network.zero_grad()
        loss.backward()
        for matrix, kernel in zip(matrices, kernels, strict=True):
            matrix.grad = _as_matrix(kernel.grad)
        share = min(step / _WARM_UP, 1, (1 - step / arguments.steps) / _COOL_DOWN + 0.01)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = _RATE * share
            optimiser.step()
        losses.append(loss.item())
        if step % 100 == 0:
            seconds = time.time() - started
            print(f"step {step}: loss {np.mean(losses[-100:]):.4f}, {seconds:.0f} s", flush=True)
        if step % _CHECKPOINT_STEPS == 0 or step == arguments.steps:
            torch.save((step, [p.state_dict() for p in parts]), checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            export(network, arguments.out)
