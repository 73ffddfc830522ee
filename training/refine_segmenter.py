"""Teach the trained segmenter dark tissue and blood, while it keeps its answers on the rest."""

import copy
import time
from pathlib import Path

import numpy as np
import onnx
import torch
from fitting import export, parse_arguments
from hard_tissue import bloody, overstained
from network import NucleusNet
from scenes import Pools, outline_patch
from torch import nn
from torch.nn import functional
from train_segmenter import PATCH, ZOOM_AT_40X, loss_of

from histoclips.nuclei.segmenters.unet import DIAMETER, Unet

STEPS = 1600
USUAL, HARD = 6, (overstained, overstained, overstained, bloody)  # the patches of one batch
CROWDED = {"nuinsseg": 0.4, "tnbc": 0.2, "glands": 0.4}  # the pools that hard patches come from
_RATE, _WARM_UP = 0.0025, 40  # the rate is a share of each layer's typical weight
_LOYALTY = 6.0  # how much more a changed answer on usual tissue costs than an error on hard tissue
_BLEMISH_SHARE = 0.3  # of the usual patches; with fewer, dust comes to pass for dark nuclei
_EXPORT_STEPS = 400


def trained_network(path: Path) -> nn.Module:
    """From an exported file, in which each normalisation is folded into its convolution."""
    graph, network = onnx.load(path).graph, NucleusNet()
    stored = {each.name: onnx.numpy_helper.to_array(each).copy() for each in graph.initializer}
    for block in [each for each in network.modules() if isinstance(each, nn.Sequential)]:
        for index, layer in enumerate(block):
            if isinstance(layer, nn.BatchNorm2d):
                block[index] = nn.Identity()
    nodes, called = [node for node in graph.node if node.op_type == "Conv"], []
    layers = [each for each in network.modules() if isinstance(each, nn.Conv2d)]
    hooks = [each.register_forward_hook(lambda layer, *_: called.append(layer)) for each in layers]
    network(torch.zeros(1, layers[0].in_channels, 16, 16))  # the file has them in order of use
    for layer, node, hook in zip(called, nodes, hooks, strict=True):
        layer.weight, layer.bias = (nn.Parameter(torch.tensor(stored[n])) for n in node.input[1:])
        hook.remove()
    return network.to(memory_format=torch.channels_last)


def mirrored_answer(
    teacher: nn.Module, planes: torch.Tensor, rng: np.random.Generator
) -> torch.Tensor:
    """Over many steps this teaches the mean over mirrorings, which is better than one answer."""
    axes = [axis for axis in (2, 3) if rng.random() < 0.5]
    maps = teacher(planes.flip(axes)).flip(axes)
    for axis in axes:
        maps[:, axis + 1] *= -1  # the way to the centre, down or across
    return maps


def departure(maps: torch.Tensor, taught: torch.Tensor) -> torch.Tensor:
    """From the first network's maps."""
    chances = taught[:, :3].sigmoid()
    inside, depth, blemish = functional.binary_cross_entropy_with_logits(
        maps[:, :3], chances, reduction="none"
    ).unbind(1)
    offset = functional.smooth_l1_loss(maps[:, 3:], taught[:, 3:], reduction="none", beta=0.1)
    return (inside + 2 * depth + blemish + 0.7 * chances[:, 0] * offset.sum(1)).mean()


def main() -> None:
    arguments = parse_arguments(__doc__, STEPS)
    pools = Pools.load(arguments.data, np.random.default_rng(arguments.seed))
    network = trained_network(Unet.weights)
    teacher = copy.deepcopy(network).requires_grad_(False)
    groups = [
        {"params": [layer.weight, layer.bias], "lr": _RATE * layer.weight.std().item()}
        for layer in network.modules()
        if isinstance(layer, nn.Conv2d)
    ]
    optimiser = torch.optim.Adam(groups, betas=(0.9, 0.99), fused=True)
    schedule = torch.optim.lr_scheduler.LambdaLR(
        optimiser, lambda step: min((step + 1) / _WARM_UP, 1 - step / arguments.steps)
    )
    losses, started, sizes = [], time.time(), (PATCH, DIAMETER, ZOOM_AT_40X)
    for step in range(1, arguments.steps + 1):
        rng = np.random.default_rng([arguments.seed, step, 1])
        scenes = [pools.draw(rng) for _ in range(USUAL)]
        patches = [outline_patch(rng, scene, *sizes, None, _BLEMISH_SHARE) for scene in scenes]
        patches += [outline_patch(rng, pools.draw(rng, CROWDED), *sizes, alter) for alter in HARD]
        planes, *targets = (torch.from_numpy(np.stack(p)) for p in zip(*patches, strict=True))
        planes = planes.contiguous(memory_format=torch.channels_last)
        maps = network(planes)
        hard = loss_of(maps[USUAL:], *(each[USUAL:] for each in targets))
        optimiser.zero_grad()
        usual = loss_of(maps[:USUAL], *(each[:USUAL] for each in targets))
        taught = mirrored_answer(teacher, planes[:USUAL], rng)
        (hard + usual + _LOYALTY * departure(maps[:USUAL], taught)).backward()
        optimiser.step()
        schedule.step()
        losses.append(hard.item())
        if step % 50 == 0:
            seconds = time.time() - started
            print(f"step {step}: loss {np.mean(losses[-50:]):.4f}, {seconds:.0f} s", flush=True)
        if step % _EXPORT_STEPS == 0 or step == arguments.steps:
            export(network, arguments.out)


if __name__ == "__main__":
    main()
