"""Train the nucleus segmenter, and export it as ONNX."""

from functools import partial

import numpy as np
import torch
from fitting import fit, parse_arguments, start_from
from network import NucleusNet
from patches import draw_patch
from scenes import Pools
from torch.nn import functional

from histoclips.nuclei.networks import WEIGHTS

BATCH, PATCH, STEPS, RATE = 12, 128, 24_000, 1.2e-3


def loss_of(maps: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    inside, depth, blemish = (
        functional.binary_cross_entropy_with_logits(maps[:, :3], targets[:, :3], reduction="none")
        .mul(weights[:, :3])
        .unbind(1)
    )
    offset = functional.smooth_l1_loss(maps[:, 3:], targets[:, 3:], reduction="none", beta=0.1)
    pull, outlined = weights[:, 3:].unbind(1)
    found, truth = maps[:, 0].sigmoid() * outlined, targets[:, 0] * outlined
    # Dice for each patch, so that a field of few nuclei counts as much as a crowded one.
    dice = 1 - (2 * (found * truth).sum((1, 2)) + 50) / ((found + truth).sum((1, 2)) + 50)
    pixels = inside + 2 * depth + 0.6 * blemish + 0.7 * pull * offset.sum(1)
    return pixels.mean() + 0.5 * dice.mean()


def main() -> None:
    arguments = parse_arguments(__doc__, STEPS)
    pools = Pools.load(arguments.data, arguments.slides, np.random.default_rng(arguments.seed))
    draw, network = partial(draw_patch, pools=pools, size=PATCH), NucleusNet()
    start_from(WEIGHTS / "unet-2.onnx", network, draw)
    fit(network, draw, loss_of, BATCH, RATE, arguments)


if __name__ == "__main__":
    main()
