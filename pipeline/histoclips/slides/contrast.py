"""The networks' input: each image stretched by its own darkest and brightest values."""

from dataclasses import dataclass

import numpy as np

from histoclips.formats.pixels import percentiles

PLANES = 4  # darkness in red, green and blue, or else fluorescence; the others are zero
_TAILS = (0.1, 99.9)
# Empty glass and empty darkness must not be stretched until their noise looks like tissue.
_LEAST_BRIGHTFIELD_SPAN = 0.2  # of the brightest value
_LEAST_FLUORESCENCE_SPAN = 8  # of the distance from the 1st to the 25th percentile
_DIM_NUCLEUS_GAIN = 4.0  # a logarithm lifts dim nuclei that lie beside bright ones


@dataclass(frozen=True)
class Contrast:
    """Per channel, in the units of the pixels. Exposure and white balance cancel out."""

    ground: np.ndarray  # the value where there is no stain
    span: np.ndarray  # from there to the strongest stain
    fluorescent: bool

    @classmethod
    def of(cls, sample: np.ndarray, fluorescent: bool) -> "Contrast":
        """`sample` has a row per pixel and a column per channel."""
        tiny = 1e-6
        if fluorescent:
            ground, quartile, top = np.percentile(sample, [1, 25, _TAILS[1]], axis=0)
            span = np.maximum(top - ground, _LEAST_FLUORESCENCE_SPAN * (quartile - ground))
        else:
            bottom, ground = percentiles(sample, _TAILS)
            span = np.maximum(ground - bottom, _LEAST_BRIGHTFIELD_SPAN * ground)
        return cls(ground.astype(np.float32), (span + tiny).astype(np.float32), fluorescent)

    def planes(self, pixels: np.ndarray) -> np.ndarray:
        """(PLANES, h, w) from colour or grey pixels."""
        channels = np.atleast_3d(pixels).transpose(2, 0, 1)
        planes = np.zeros((PLANES, *pixels.shape[:2]), np.float32)
        if self.fluorescent:
            light = ((channels[0] - self.ground[0]) / self.span[0]).clip(0, 4)
            planes[3] = np.log1p(_DIM_NUCLEUS_GAIN * light) / np.log1p(_DIM_NUCLEUS_GAIN)
            return planes
        darkness = planes[:3]
        darkness[:] = channels
        darkness -= self.ground[:, None, None]
        darkness /= -self.span[:, None, None]
        darkness.clip(-0.5, 2, out=darkness)
        return planes
