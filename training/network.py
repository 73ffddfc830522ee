"""A compact U-Net that works at half resolution and predicts foreground and depth logits."""

import torch
from torch import nn
from torch.nn import functional

WIDTHS = (32, 48, 64, 96)


def _conv(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class NucleusNet(nn.Module):
    """RGB in [0, 1], sides a multiple of 16, to two logit planes of the same size."""

    def __init__(self) -> None:
        super().__init__()
        self.down = nn.ModuleList(
            nn.Sequential(_conv(a, b, 4 if a == 3 else 3, 2), _conv(b, b))
            for a, b in zip((3, *WIDTHS), WIDTHS, strict=False)
        )
        pairs = list(zip(WIDTHS[1:], WIDTHS, strict=False))[::-1]
        self.narrow = nn.ModuleList(_conv(a, b, 1) for a, b in pairs)
        self.up = nn.ModuleList(_conv(b, b) for _, b in pairs)
        self.head = nn.Sequential(nn.Conv2d(WIDTHS[0], 8, 3, padding=1), nn.PixelShuffle(2))

    def forward(self, rgb: torch.Tensor) -> torch.Tensor:
        # On a log-density scale, a stronger stain is a shift and not a change of contrast.
        x = torch.log(0.2 - torch.log((rgb + 0.03) / 1.03)) + 0.4
        skips = []
        for stage in self.down:
            x = stage(x)
            skips.append(x)
        for narrow, stage, skip in zip(self.narrow, self.up, skips[-2::-1], strict=True):
            x = stage(functional.interpolate(narrow(x), scale_factor=2.0) + skip)
        return self.head(x)
