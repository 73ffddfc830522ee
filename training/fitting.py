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
from warm_start import warm_start

from histoclips.slides.contrast import PLANES

Example = tuple[np.ndarray, ...]
Draw = Callable[[np.random.Generator], Example]
_WARM_UP, _COOL_DOWN = 200, 0.85  # steps; and a fraction of all the steps
_MOMENTUM, _DECAY = 0.95, 0.05
_CHECKPOINT_STEPS, _CALIBRATION_PATCHES = 250, 64
# Twice as fast where the processor has it, and far slower where it is emulated.
_BFLOAT16 = torch.ops.mkldnn._is_mkldnn_bf16_supported() and torch.cpu._is_avx512_bf16_supported()


def parse_arguments(description: str | None, steps: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("data", type=Path, help="folder with nuinsseg/, dsb2018/ and tnbc/")
    parser.add_argument("slides", type=Path, help="folder with the slides of slide_marks.csv")
    parser.add_argument("out", type=Path, help="the ONNX file; a .pt beside it is resumed from")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    torch.set_flush_denormal(True)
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


class _Muon(torch.optim.Optimizer):
    """Jordan et al.'s Muon. torch's own takes only matrices, and always works in bfloat16."""

    def __init__(self, kernels: list[nn.Parameter]) -> None:
        super().__init__(kernels, {"lr": 0})

    @torch.no_grad()
    def step(self) -> None:
        rate = self.param_groups[0]["lr"]
        for kernel in self.param_groups[0]["params"]:
            mean = self.state[kernel].setdefault("mean", torch.zeros_like(kernel))
            mean.lerp_(kernel.grad, 1 - _MOMENTUM)
            way = kernel.grad.lerp(mean, _MOMENTUM).flatten(1)
            way = (way / (way.norm() + 1e-7)).to(torch.bfloat16 if _BFLOAT16 else torch.float32)
            for _ in range(5):  # Newton-Schulz steps towards the nearest orthogonal matrix
                gram = way @ way.T
                way = 3.4445 * way + (2.0315 * gram @ gram - 4.775 * gram) @ way
            as_large_as_adam = 0.2 * max(way.shape) ** 0.5
            kernel.mul_(1 - rate * _DECAY).sub_(
                way.view(kernel.shape), alpha=rate * as_large_as_adam
            )


def _batch(draw: Draw, rng: np.random.Generator, size: int) -> list[torch.Tensor]:
    examples = [draw(rng) for _ in range(size)]
    planes, *targets = (torch.from_numpy(np.stack(p)) for p in zip(*examples, strict=True))
    return [planes.contiguous(memory_format=torch.channels_last), *targets]


def start_from(weights: Path, network: nn.Module, draw: Draw) -> nn.Module:
    planes = _batch(draw, np.random.default_rng(0), _CALIBRATION_PATCHES)[0]
    warm_start(network, weights, planes)
    return network


def fit(
    network: nn.Module,
    draw: Draw,
    loss_of: Callable[..., torch.Tensor],
    batch: int,
    rate: float,
    arguments: argparse.Namespace,
) -> None:
    """The normalisations keep their statistics, which a small batch would only make noisy."""
    network.eval().to(memory_format=torch.channels_last)
    kernels = [p for p in network.parameters() if p.ndim == 4][1:-1]
    others = [p for p in network.parameters() if all(p is not kernel for kernel in kernels)]
    optimisers = [_Muon(kernels), torch.optim.AdamW(others, weight_decay=0)]
    parts, checkpoint, done = [network, *optimisers], arguments.out.with_suffix(".pt"), 0
    if checkpoint.exists():
        done, states = torch.load(checkpoint)
        for part, state in zip(parts, states, strict=True):
            part.load_state_dict(state)

    def batch_loss(planes: torch.Tensor, *targets: torch.Tensor) -> torch.Tensor:
        with torch.autocast("cpu", enabled=_BFLOAT16):
            maps = network(planes)
        return loss_of(maps.contiguous().float(), *targets)

    losses, started = [], time.time()
    for step in range(done + 1, arguments.steps + 1):
        loss = batch_loss(*_batch(draw, np.random.default_rng([arguments.seed, step]), batch))
        network.zero_grad()
        loss.backward()
        pace = min(step / _WARM_UP, 1, (1 - step / arguments.steps) / _COOL_DOWN + 0.01)
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate * pace
            optimiser.step()
        losses.append(loss.item())
        if step % 100 == 0:
            seconds = time.time() - started
            print(f"step {step}: loss {np.mean(losses[-100:]):.4f}, {seconds:.0f} s", flush=True)
        if step % _CHECKPOINT_STEPS == 0 or step == arguments.steps:
            torch.save((step, [p.state_dict() for p in parts]), checkpoint.with_suffix(".partial"))
            checkpoint.with_suffix(".partial").replace(checkpoint)
            export(network, arguments.out)
