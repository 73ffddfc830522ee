"""Train the network that guesses the nuclear diameter, and export it as ONNX."""

from functools import partial

import numpy as np
import torch
from augment import network_input
from fitting import Example, fit, parse_arguments, start_from
from network import ScaleNet
from scenes import Pools

from histoclips.nuclei.networks import WEIGHTS

BATCH, PATCH, STEPS = 24, 128, 1800
RATE = 4e-4  # at a higher one, so short a run loses more than it learns
DIAMETERS = (3.5, 100.0)
# More of the pale nuclei than the segmenter gets, since their nucleoli pass for small nuclei.
MIXTURE = {
    "nuinsseg": 0.36,
    "tnbc": 0.12,
    "glands": 0.08,
    "pale": 0.18,
    "colour": 0.06,
    "fluorescence": 0.12,
    "sound": 0.08,
}


def loss_of(maps: torch.Tensor, octave: torch.Tensor) -> torch.Tensor:
    """A Laplace likelihood for each cell, whose precision is its weight, and the pooled error."""
    guesses, log_weights = maps.flatten(2).unbind(1)
    cells = (guesses - octave[:, None]).abs() * log_weights.exp() - log_weights
    pooled = ((2 * log_weights).softmax(dim=1) * guesses).sum(dim=1)
    return 0.3 * cells.mean() + (pooled - octave).abs().mean()


def scale_patch(rng: np.random.Generator, pools: Pools, size: int) -> Example:
    scene, octave = pools.draw(rng, MIXTURE), rng.uniform(*np.log2(DIAMETERS))
    view = scene.view(scene.placement(rng, 2**octave / scene.diameter, size), size)
    # Images are often enlarged, so sharpness must not give the scale away.
    shrink = rng.uniform(1, min(3, max(1, 2**octave / 6))) if rng.random() < 0.25 else 1.0
    return network_input(rng, view, shrink, blemish_share=0.05)[0], np.float32(octave)


def main() -> None:
    arguments = parse_arguments(__doc__, STEPS)
    pools = Pools.load(arguments.data, arguments.slides, np.random.default_rng(arguments.seed))
    draw = partial(scale_patch, pools=pools, size=PATCH)
    network = start_from(WEIGHTS / "scale-1.onnx", ScaleNet(), draw)
    fit(network, draw, loss_of, BATCH, RATE, arguments)


if __name__ == "__main__":
    main()
