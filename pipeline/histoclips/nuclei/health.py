"""Signs that the segmentation of an image has failed, judged without any true outlines."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from histoclips.formats.pixels import brightest
from histoclips.nuclei.diameter import LEAST_CERTAINTY, PROBE_SIDE, guess_diameter
from histoclips.nuclei.segmenters.base import Segmenter
from histoclips.nuclei.windows import Window
from histoclips.slides.colours import is_purple
from histoclips.slides.stain import nuclear_signal
from histoclips.slides.tiling import tissue_mask

_STRONGEST = 98  # the percentile of nuclear stain above which a pixel should lie in a nucleus
# Beyond what any training image of the segmenter shows, or nearly so.
_MOST_MISSED, _FEWEST_NUCLEI, _LEAST_AREA = 0.85, 0.004, 400
# Dark, crowded nuclei are what a diagnosis rests on, so a tissue cannot spare many of them.
_MOST_DARK, _LEAST_DARK = 0.08, 10  # a share of the tissue, and squared diameters
_BESIDE_BLEMISH = 11  # fifths of a diameter: one nucleus to either side
_OPAQUE, _DARK = 100, 180  # grey levels, where glass is 255


def _opaque(pixels: np.ndarray, outlined: np.ndarray) -> np.ndarray:
    """Areas wider than a nucleus that are as dark as one, and hold none. Five pixels are one."""
    bare = (brightest(pixels) < _OPAQUE) & ~ndimage.maximum_filter(outlined, 3)
    return ndimage.maximum_filter(ndimage.minimum_filter(bare, 7), 7)


@dataclass
class Health:
    """Sums over windows, so that those of several images add up. Areas are in squared diameters."""

    stain: float = 0
    missed_stain: float = 0
    tissue_area: float = 0
    nuclei: float = 0
    octaves: float = 0  # of the nuclei's apparent size over the expected, times `certainty`
    certainty: float = 0
    dark_tissue: float = 0  # has the colour of stain, but is opaque or may have passed for ink

    def __add__(self, other: "Health") -> "Health":
        return Health(*(mine + vars(other)[name] for name, mine in vars(self).items()))

    @classmethod
    def of(cls, window: Window, zoom: int, segmenter: Segmenter) -> "Health":
        step, fluorescent = max(1, round(window.diameter / 5)), window.look.fluorescent
        pixels, outlined = window.pixels[::step, ::step], window.labels[::step, ::step] > 0
        seen = (
            np.ones(outlined.shape, bool)
            if window.hidden is None
            else ~window.hidden[::step, ::step]
        )
        clear = ndimage.minimum_filter(seen, _BESIDE_BLEMISH)  # nuclei that touch one are left out
        signal = ndimage.uniform_filter(nuclear_signal(pixels, fluorescent) * clear, 3)
        strong = signal > np.percentile(signal, _STRONGEST)
        missed = strong & ~ndimage.maximum_filter(outlined, 3)
        taken_for_ink = (brightest(pixels) < _DARK) & (not segmenter.knows_crush)
        too_dark = is_purple(pixels) & np.where(seen, _opaque(pixels, outlined), taken_for_ink)
        tissue = tissue_mask(pixels, fluorescent) & seen | too_dark
        unit = (step / window.diameter) ** 2
        own = window.pixels[: PROBE_SIDE * zoom : zoom, : PROBE_SIDE * zoom : zoom]
        guess = guess_diameter(own, window.look, segmenter.scale_weights)
        weight = guess.certainty**2 * (guess.certainty >= LEAST_CERTAINTY)
        octaves = float(np.log2(guess.diameter * zoom / window.diameter))
        stain, lost, area = (float(each.sum() * unit) for each in (strong, missed, tissue))
        dark = float(too_dark.sum() * unit)
        return cls(stain, lost, area, window.count, weight * octaves, weight, dark)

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
        if self.dark_tissue > max(_MOST_DARK * self.tissue_area, _LEAST_DARK):
            share = self.dark_tissue / self.tissue_area
            found.append(
                f"{share:.0%} of the tissue was too dark to outline: a fold, or crowded tumour"
            )
        return found
