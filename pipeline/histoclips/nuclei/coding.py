"""The bytes that go into the 8-bit networks, and that come out of the segmenter's."""

import numpy as np

from histoclips.compiled import kernel
from histoclips.nuclei.networks import STRIDE
from histoclips.slides.contrast import PLANES, Contrast

# A plane's value is (byte - INPUT_ZERO) / INPUT_STEPS: from brighter than glass to nearly twice
# as dark as the darkest stain.
INPUT_ZERO, INPUT_STEPS = 16, 128
# A map's value is (byte - MAP_ZERO) / its steps, so that no byte is exactly on the fence.
MAP_ZERO = 127.5
MAP_STEPS = (16, 16, 16, 40, 40)  # log-odds of inside, depth and blemish; the way to the centre


def _as_bytes(planes: np.ndarray) -> np.ndarray:
    return np.rint(planes * INPUT_STEPS + INPUT_ZERO).clip(0, 255).astype(np.uint8)


@kernel
def _look_up(rgb: np.ndarray, tables: np.ndarray, out: np.ndarray) -> None:
    for row in range(rgb.shape[0]):
        source, target = rgb[row], out[row]
        for column in range(rgb.shape[1]):
            for plane in range(3):
                target[column, plane] = tables[plane, source[column, plane]]
            target[column, 3] = INPUT_ZERO


def coded_planes(pixels: np.ndarray, contrast: Contrast) -> np.ndarray:
    """`contrast.planes` as bytes, channels last, and mirrored out to a multiple of the stride."""
    height, width = pixels.shape[:2]
    coded = np.empty((height + -height % STRIDE, width + -width % STRIDE, PLANES), np.uint8)
    if pixels.ndim == 3 and not contrast.fluorescent:
        ramp = np.repeat(np.arange(256, dtype=np.uint8)[None, :, None], 3, axis=2)
        _look_up(
            np.require(pixels, requirements=("C", "W")),
            _as_bytes(contrast.planes(ramp))[:, 0],
            coded,
        )
    else:
        coded[:height, :width] = _as_bytes(contrast.planes(pixels)).transpose(1, 2, 0)
    for axis, extent in enumerate((height, width)):
        lines = coded.swapaxes(0, axis)
        lines[extent:] = lines[
            np.pad(np.arange(extent), (0, -extent % STRIDE), "symmetric")[extent:]
        ]
    return coded


def decoded_planes(coded: np.ndarray) -> np.ndarray:
    return (coded.transpose(2, 0, 1) - np.float32(INPUT_ZERO)) / INPUT_STEPS
