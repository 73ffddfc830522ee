"""The two networks: a compact U-Net for outlines, and a small regressor for scale."""

import torch
from torch import nn
from torch.nn import functional

from histoclips.slides.contrast import PLANES

WIDTHS = (32, 48, 96, 128)
OUTPUTS = 5  # inside, depth, blemish, and the way to the nucleus's centre (down, across)


def _conv(inputs: int, outputs: int, kernel: int = 3, stride: int = 1) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, kernel, stride, (kernel - 1) // 2, bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU(inplace=True))


class _Residual(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.body = nn.Sequential(_conv(width, width), _conv(width, width)[:2])

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return functional.relu(x + self.body(x))


class NucleusNet(nn.Module):
    """Works at half resolution. Sides are a multiple of 16, and the output has the same size."""

    def __init__(self) -> None:
        super().__init__()
        first, second, third, fourth = WIDTHS
        self.down = nn.ModuleList(
            [
                nn.Sequential(_conv(PLANES, first, 4, 2), _conv(first, first)),
                nn.Sequential(_conv(first, second, 3, 2), _Residual(second)),
                nn.Sequential(_conv(second, third, 3, 2), _Residual(third)),
                nn.Sequential(_conv(third, fourth, 3, 2), _Residual(fourth)),
            ]
        )
        pairs = list(zip(WIDTHS[1:], WIDTHS, strict=False))[::-1]
        self.narrow = nn.ModuleList(_conv(a, b, 1) for a, b in pairs)
        self.up = nn.ModuleList(_conv(b, b) for _, b in pairs)
        self.head = nn.Sequential(nn.Conv2d(first, 4 * OUTPUTS, 1), nn.PixelShuffle(2))

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        skips = []
        for stage in self.down:
            x = stage(x)
            skips.append(x)
        for narrow, stage, skip in zip(self.narrow, self.up, skips[-2::-1], strict=True):
            x = stage(functional.interpolate(narrow(x), scale_factor=2.0) + skip)
        return self.head(x)


class ScaleNet(nn.Module):
    """For each 32 x 32 cell: log2 of the nuclear diameter, and the log of that guess's weight."""

    def __init__(self) -> None:
        super().__init__()
        self.body = nn.Sequential(
            _conv(PLANES, 16, 4, 2),
            _conv(16, 32, 3, 2),
            _conv(32, 32),
            _conv(32, 48, 3, 2),
            _conv(48, 48),
            _conv(48, 64, 3, 2),
            _conv(64, 64),
            _conv(64, 96, 3, 2),
            nn.Conv2d(96, 2, 1),
        )
        self.register_buffer("typical", torch.tensor([4.2, 0.0])[:, None, None])

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.body(x).float() + self.typical
