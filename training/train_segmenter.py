"""Train the nucleus segmenter on TNBC, on the CPU, and export it as ONNX."""

import argparse
import copy
from pathlib import Path

import numpy as np
import torch
from augment import Scene, crowded_scene, cut_outs, real_scene, training_patch
from network import NucleusNet
from tnbc import load_fields
from torch.nn import functional

BATCH, PATCH, CROWDED_SCENES, CROWDED_SHARE = 8, 112, 300, 0.35


def loss_of(logits: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    entropy = functional.binary_cross_entropy_with_logits(logits, targets, reduction="none")
    found, truth = logits[:, 0].sigmoid(), targets[:, 0]
    dice = 1 - (2 * (found * truth).sum() + 1) / (found.sum() + truth.sum() + 1)
    return (weights * entropy * torch.tensor([1.0, 3.0])[:, None, None]).mean() + 0.5 * dice


def export(network: NucleusNet, path: Path) -> None:
    sides = {2: "height", 3: "width"}
    torch.onnx.export(
        copy.deepcopy(network).eval(),
        (torch.rand(1, 3, 64, 64),),
        path,
        input_names=["rgb"],
        output_names=["logits"],
        dynamic_axes={"rgb": sides, "logits": sides},
        opset_version=17,
        dynamo=False,
    )


def train(real: list[Scene], steps: int, seed: int, out: Path) -> None:
    rng = np.random.default_rng(seed)
    torch.manual_seed(seed)
    donors = [scene for scene in real if len(cut_outs(scene)) >= 20]
    crowded = [
        crowded_scene(rng, real[rng.integers(len(real))], donors[rng.integers(len(donors))])
        for _ in range(CROWDED_SCENES)
    ]
    network = NucleusNet().to(memory_format=torch.channels_last)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.03)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 4e-3, steps, pct_start=0.08)
    for step in range(1, steps + 1):
        pools = [crowded if rng.random() < CROWDED_SHARE else real for _ in range(BATCH)]
        patches = [training_patch(rng, pool[rng.integers(len(pool))], PATCH) for pool in pools]
        rgb, targets, weights = (torch.from_numpy(np.stack(p)) for p in zip(*patches, strict=True))
        loss = loss_of(network(rgb.contiguous(memory_format=torch.channels_last)), targets, weights)
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
        if step % 500 == 0 or step == steps:
            print(f"step {step} of {steps}: loss {loss.item():.3f}", flush=True)
            export(network, out)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tnbc", type=Path, help="folder with images/ and masks/")
    parser.add_argument("out", type=Path, help="the ONNX file to write")
    parser.add_argument("--steps", type=int, default=11000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--threads", type=int, default=1)
    arguments = parser.parse_args()
    torch.set_num_threads(arguments.threads)
    real = [real_scene(field) for field in load_fields(arguments.tnbc, held_out=False)]
    train(real, arguments.steps, arguments.seed, arguments.out)


if __name__ == "__main__":
    main()
