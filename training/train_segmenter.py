"""Train the nucleus segmenter, and export it as ONNX."""

import numpy as np
import torch
from fitting import Patch, fit, parse_arguments
from network import NucleusNet
from scenes import Pools, outline_patch
from torch.nn import functional

from histoclips.nuclei.segmenters.unet import DIAMETER
from histoclips.slides.scale import USUAL_DIAMETER

BATCH, PATCH, STEPS = 12, 128, 24000
ZOOM_AT_40X = DIAMETER / USUAL_DIAMETER


def loss_of(maps: torch.Tensor, targets: torch.Tensor, weights: torch.Tensor) -> torch.Tensor:
    known, weight, pull = weights.unbind(1)
    inside, depth, blemish = functional.binary_cross_entropy_with_logits(
        maps[:, :3], targets[:, :3], reduction="none"
    ).unbind(1)
    offset = functional.smooth_l1_loss(maps[:, 3:], targets[:, 3:], reduction="none", beta=0.1)
    found, truth = maps[:, 0].sigmoid() * known, targets[:, 0] * known
    # Dice for each patch, so that a field of few nuclei counts as much as a crowded one.
    dice = 1 - (2 * (found * truth).sum((1, 2)) + 50) / ((found + truth).sum((1, 2)) + 50)
    pixels = weight * (inside + 2 * depth) + 0.5 * blemish + 0.7 * pull * offset.sum(1)
    return pixels.mean() + 0.5 * dice.mean()


def main() -> None:
    arguments = parse_arguments(__doc__, STEPS)
    pools = Pools.load(arguments.data, np.random.default_rng(arguments.seed))

    def draw(rng: np.random.Generator) -> Patch:
        return outline_patch(rng, pools.draw(rng), PATCH, DIAMETER, ZOOM_AT_40X)

    fit(NucleusNet(), draw, loss_of, BATCH, arguments)


if __name__ == "__main__":
    main()
