"""Starting a network from shipped weights, in which normalisations are folded into convolutions."""

from pathlib import Path

import onnx
import torch
from torch import nn

_KERNEL_SIZE = 0.07  # every kernel's root mean square, so that one rate of learning suits all


def _in_order_of_use(network: nn.Module, planes: torch.Tensor) -> list[nn.Module]:
    layers = [m for m in network.modules() if isinstance(m, nn.Conv2d | nn.BatchNorm2d)]
    used: list[nn.Module] = []
    hooks = [each.register_forward_hook(lambda layer, *_: used.append(layer)) for each in layers]
    network(planes[:1])
    for hook in hooks:
        hook.remove()
    return used


@torch.no_grad()
def warm_start(network: nn.Module, path: Path, planes: torch.Tensor) -> None:
    """Makes it answer as the file does. Normalisations are set from the typical `planes`."""
    graph = onnx.load(path).graph
    stored = {t.name: torch.tensor(onnx.numpy_helper.to_array(t)) for t in graph.initializer}
    folded = iter(
        [stored[n] for n in node.input[1:]] for node in graph.node if node.op_type == "Conv"
    )
    unfolded: dict[nn.Module, tuple[torch.Tensor, torch.Tensor]] = {}
    layers = _in_order_of_use(network.eval(), planes)
    for layer, following in zip(layers, [*layers[1:], None], strict=True):
        if isinstance(layer, nn.Conv2d):
            kernel, bias = next(folded)
            if isinstance(following, nn.BatchNorm2d):
                gain = kernel.square().mean((1, 2, 3)).sqrt().clip(1e-8) / _KERNEL_SIZE
                kernel, unfolded[following] = kernel / gain[:, None, None, None], (gain, bias)
            else:
                layer.bias.copy_(bias)
            layer.weight.copy_(kernel)

    def normalise(layer: nn.Module, inputs: tuple[torch.Tensor]) -> None:
        variance, mean = torch.var_mean(inputs[0], (0, 2, 3))
        gain, bias = unfolded[layer]
        layer.running_mean.copy_(mean)
        layer.running_var.copy_(variance)
        layer.weight.copy_(gain * (variance + layer.eps).sqrt())
        layer.bias.copy_(gain * mean + bias)

    hooks = [layer.register_forward_pre_hook(normalise) for layer in unfolded]
    network(planes)
    for hook in hooks:
        hook.remove()
