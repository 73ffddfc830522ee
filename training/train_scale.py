"""Train the network that guesses the nuclear diameter, and export it as ONNX."""

import numpy as np
import torch
from augment import network_input
from fitting import Patch, fit, parse_arguments
from network import ScaleNet
from scenes import Pools

BATCH, PATCH, STEPS = 24, 128, 5000
DIAMETERS = (3.5, 100.0)


def loss_of(maps: torch.Tensor, octave: torch.Tensor) -> torch.Tensor:
    """A Laplace likelihood for each cell, whose precision is its weight, and the pooled error."""
    guesses, log_weights = maps.flatten(2).unbind(1)
    cells = (guesses - octave[:, None]).abs() * log_weights.exp() - log_weights
    pooled = ((2 * log_weights).softmax(dim=1) * guesses).sum(dim=1)
    return 0.3 * cells.mean() + (pooled - octave).abs().mean()


def main() -> None:
    arguments = parse_arguments(__doc__, STEPS)
    pools = Pools.load(arguments.data, np.random.default_rng(arguments.seed))

    def draw(rng: np.random.Generator) -> Patch:
        scene, octave = pools.draw(rng), rng.uniform(*np.log2(DIAMETERS))
        view = scene.view(scene.placement(rng, 2**octave / scene.diameter, PATCH), PATCH)
        # Images are often enlarged, so sharpness must not give the scale away.
        shrink = rng.uniform(1, min(3, max(1, 2**octave / 6))) if rng.random() < 0.25 else 1.0
        return network_input(rng, view, shrink, blemish_share=0.05)[0], np.float32(octave)

    fit(ScaleNet(), draw, loss_of, BATCH, arguments)


if __name__ == "__main__":
    main()
