"""What a cohort's images are, and at what scale: decided once, then frozen in the model."""

import math
from dataclasses import dataclass

from histoclips.formats.images.conversion import Reading

# What is assumed of an image whose scale is not given: a scan at 40x.
USUAL_DIAMETER = 21.0
USUAL_MICRONS_PER_PIXEL = 0.25
NUCLEUS_MICRONS = USUAL_DIAMETER * USUAL_MICRONS_PER_PIXEL
DIAMETER_AT_20X = USUAL_DIAMETER / 2
DEFAULT_SEGMENTER = "unet-5"
# Scanners at one objective differ by this much. Resampling for it would only blur.
_SAME_RESOLUTION = 1.1
_SOFTENED_PIXELS = 2  # working pixels; this just removes a pattern of alternate ones


@dataclass(frozen=True)
class Scale:
    """`microns_per_pixel` is the cohort's typical value; None puts the features in pixels."""

    microns_per_pixel: float | None
    nucleus_diameter: float  # in pixels of that size
    canvas_side: int
    canvas_zoom: float  # canvas pixels per image pixel
    segmenter: str = DEFAULT_SEGMENTER
    fluorescent: bool | None = None  # None: each image decides
    white_level: float | None = None  # of files with more than 8 bits; None: each image's own
    brighten_below: float = 255  # brightfield images whose glass is darker are brought to white
    samples_everywhere: bool = False  # models of formats 1 and 2 sample a slide's first tiles
    # What finer images are brought to. None, as in formats 1 to 3: each is measured as it comes.
    working_microns_per_pixel: float | None = None

    def stretch(self, microns_per_pixel: float | None) -> float:
        """How many times larger than usual things look in an image with this pixel size."""
        if self.microns_per_pixel is None or microns_per_pixel is None:
            return 1.0
        return self.microns_per_pixel / microns_per_pixel

    def coarseness(self, microns_per_pixel: float | None) -> float:
        """An image's pixel size over the working one. Without one, it has the cohort's."""
        size = microns_per_pixel or self.microns_per_pixel
        if self.working_microns_per_pixel is None or size is None:
            return 1.0
        return size / self.working_microns_per_pixel

    def working_zoom(self, microns_per_pixel: float | None) -> float:
        """What brings an image to the working resolution: a pyramid's own step, if one is near."""
        zoom = min(self.coarseness(microns_per_pixel), 1)
        halved = 2.0 ** round(math.log2(zoom))
        return halved if 1 / _SAME_RESOLUTION < zoom / halved < _SAME_RESOLUTION else zoom

    def softening(self, stretch: float) -> float:
        """How many pixels are blurred together before measuring, on either side of each.

        Scanners differ most in their finest detail. Without this a model learns their sharpness,
        and takes a place that is slightly out of focus for a tumour.
        """
        if self.working_microns_per_pixel is None or self.fluorescent:
            return 0
        return _SOFTENED_PIXELS * stretch / self.coarseness(None)

    def reading(self, *, crops: bool, channel: int | None) -> Reading:
        square = self.working_microns_per_pixel is not None
        return Reading(crops, channel, self.fluorescent, self.white_level, square_pixels=square)

    def describe(self) -> str:
        kind = {True: "fluorescence", False: "brightfield", None: "of any kind"}[self.fluorescent]
        size = self.microns_per_pixel
        pixel = f"{size:.3g} µm per pixel" if size else "an unknown pixel size"
        white = f", and white at {self.white_level:,.0f}" if self.white_level else ""
        nuclei = f"nuclei about {self.nucleus_diameter:.3g} pixels wide"
        working = self.working_microns_per_pixel
        measured = f" They are measured at {working:.3g} µm per pixel." if working else ""
        return f"The images are {kind}, at {pixel}, with {nuclei}{white}.{measured}"
