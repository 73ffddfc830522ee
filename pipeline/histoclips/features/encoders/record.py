"""What a model remembers of its encoder: all that decides a tile's embedding."""

from dataclasses import dataclass

from histoclips.features.encoders.catalogue import Pooling
from histoclips.slides.scale import NUCLEUS_MICRONS, Scale

# As at 20x, where most encoders were trained.
_DEFAULT_DIAMETER = NUCLEUS_MICRONS / 0.5


@dataclass(frozen=True)
class Preprocessing:
    side: int
    mean: list[float]  # of pixels from 0 to 1
    deviation: list[float]


@dataclass(frozen=True)
class EncoderRecord:
    name: str  # as the config gave it
    revision: str | None  # None for a folder
    sha256: str  # of its weights and its other files
    library: str
    card: str | None
    preprocessing: Preprocessing
    pooling: Pooling
    microns_per_pixel: float | None  # None: from the cohort's scale
    # The defaults are those of format 3.
    precision: str = "float32"  # or "auto": bfloat16 where the hardware has it
    uses_all_weights: bool = False  # whether weights that the network lacks are refused

    def zoom(self, scale: Scale) -> float:
        """A tile's pixels for each of the cohort's. By default a low power is not enlarged."""
        if self.microns_per_pixel is None:
            return min(_DEFAULT_DIAMETER / scale.nucleus_diameter, 1.0)
        own = scale.microns_per_pixel or NUCLEUS_MICRONS / scale.nucleus_diameter
        return own / self.microns_per_pixel

    def describe(self, scale: Scale) -> str:
        side, zoom = self.preprocessing.side, self.zoom(scale)
        where = (
            f"{scale.microns_per_pixel / zoom:.2g} µm per pixel"
            if scale.microns_per_pixel
            else f"a nuclear diameter of {scale.nucleus_diameter * zoom:.0f} pixels"
        )
        revision = f"revision {self.revision[:7]}, " if self.revision else ""
        return (
            f"{self.name} ({revision}weights {self.sha256[:12]}), frozen, on tiles of {side} × "
            f"{side} pixels at {where}"
        )
