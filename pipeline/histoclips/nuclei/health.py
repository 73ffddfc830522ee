"""Signs that the segmentation of an image has failed, judged without any true outlines."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from histoclips.nuclei.diameter import LEAST_CERTAINTY, PROBE_SIDE, guess_diameter
from histoclips.nuclei.windows import Window
from histoclips.slides.stain import nuclear_signal
from histoclips.slides.tiling import tissue_mask

_STRONGEST = 98  # the percentile of nuclear stain above which a pixel should lie in a nucleus
# Beyond what any training image of the segmenter shows, or nearly so.
_MOST_MISSED, _FEWEST_NUCLEI, _LEAST_AREA, _WRONG_SCALE = 0.85, 0.004, 400, 2.8


@dataclass
class Health:
    """Sums over windows, so that those of several images add up. Areas are in squared diameters."""

    stain: float = 0
    missed_stain: float = 0
    tissue_area: float = 0
    nuclei: float = 0
    octaves: float = 0  # of the nuclei's apparent size over the expected, times `certainty`
    certainty: float = 0

    def __add__(self, other: "Health") -> "Health":
        return Health(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    @classmethod
    def of(cls, window: Window, zoom: int) -> "Health":
        step, fluorescent = max(1, round(window.diameter / 5)), window.look.fluorescent
        pixels, outlined = window.pixels[::step, ::step], window.labels[::step, ::step] > 0
        seen = (
            np.ones(outlined.shape, bool)
            if window.hidden is None
            else ~window.hidden[::step, ::step]
        )
        signal = ndimage.uniform_filter(nuclear_signal(pixels, fluorescent) * seen, 3)
        strong = signal > np.percentile(signal, _STRONGEST)
        missed = strong & ~ndimage.maximum_filter(outlined, 3)
        tissue = tissue_mask(pixels, fluorescent) & seen
        unit = (step / window.diameter) ** 2
        own = window.pixels[: PROBE_SIDE * zoom : zoom, : PROBE_SIDE * zoom : zoom]
        guess = guess_diameter(own, window.look)
        weight = guess.certainty**2 * (guess.certainty >= LEAST_CERTAINTY)
        octaves = float(np.log2(guess.diameter * zoom / window.diameter))
        stain, lost, area = (float(each.sum() * unit) for each in (strong, missed, tissue))
        return cls(stain, lost, area, window.count, weight * octaves, weight)

    @property
    def magnification(self) -> float | None:
        """How large the nuclei look, against the size that the scale setting expects."""
        return 2 ** (self.octaves / self.certainty) if self.certainty else None

    def failures(self) -> list[str]:
        found = []
        if self.stain and (missed := self.missed_stain / self.stain) > _MOST_MISSED:
            found.append(f"{missed:.0%} of the strongest nuclear stain lies outside every outline")
        if self.tissue_area > _LEAST_AREA and self.nuclei < _FEWEST_NUCLEI * self.tissue_area:
            found.append("very few nuclei were found for so much tissue")
        if (ratio := self.magnification) and not 1 / _WRONG_SCALE < ratio < _WRONG_SCALE:
            found.append(f"the nuclei look {ratio:.2g} times as wide as the scale expects")
        return found
