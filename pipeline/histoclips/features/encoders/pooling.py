"""From a network's layers to one vector for each tile."""

from collections.abc import Sequence

import torch

from histoclips.features.encoders.catalogue import Pooling


def _mean(layer: torch.Tensor, prefix: int) -> torch.Tensor:
    """Of (tiles, tokens, width), or of (tiles, width, rows, columns)."""
    return layer[:, prefix:].float().mean(1) if layer.ndim == 3 else layer.float().mean((2, 3))


def pooled(
    last: torch.Tensor, layers: Sequence[torch.Tensor], prefix: int, pooling: Pooling
) -> torch.Tensor:
    """`prefix` counts the class token and any registers, which come before the patches' tokens.

    A network that was not trained on tissue ends in the names of everyday things, and its middle
    layers keep the texture.
    """
    parts = [last[:, 0] if prefix else _mean(last, 0)]
    if pooling == "class_and_mean":
        parts.append(_mean(last, prefix))
    if pooling == "class_and_middle" and layers:
        quarter = len(layers) // 4
        middle = [_mean(layer, prefix) for layer in layers[quarter : len(layers) - quarter]]
        alike = len({each.shape for each in middle}) == 1
        parts += [torch.stack(middle).mean(0)] if alike else middle
    return torch.cat(parts, dim=1)
