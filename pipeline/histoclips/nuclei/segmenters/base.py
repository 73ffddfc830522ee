"""What every segmenter is to the rest of the program."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from histoclips.formats.images.conversion import refuse_mixed_stains
from histoclips.formats.pixels import is_fluorescent
from histoclips.formats.rasters import Raster
from histoclips.nuclei.networks import WEIGHTS
from histoclips.slides.lighting import Look, black_fill
from histoclips.slides.scale import Scale

SMALLEST_AREA = 0.15  # of the squared typical diameter; smaller objects are debris or grazing cuts
_LARGEST_TILE = 3072
_FEWEST_PIXELS = 10  # across a nucleus, for its shape to be more than its pixels' staircase
_AMPLE_PIXELS = 19  # as at 40x, give or take; texture needs a tenth of a nucleus to be two pixels
_SWAYING_SHARE = 0.001  # a blemish this large can set the darkest values of its image


class Outlined(NamedTuple):
    labels: np.ndarray  # 0, and 1 to n
    blemish: np.ndarray | None = None  # ink, text, dust, folds and bubbles


@dataclass(frozen=True)
class Segmenter:
    """Made for one image. A subclass gives `words` and `outline`."""

    look: Look
    diameter: float  # of a typical nucleus, in the image's pixels

    words: ClassVar[str]  # completes "Nuclei were ..."
    weights: ClassVar[Path | None] = None
    scale_weights: ClassVar[Path] = WEIGHTS / "scale-1.onnx"  # they judge an image's magnification
    # Whether to spare pixels in ways that change the measures slightly, which stored models forbid:
    # a reduced pyramid level, tiles cut to their tissue, and focus from a part of each.
    frugal: ClassVar[bool] = False
    # Whether it has learned crushed and burnt tissue. If not, a purple blemish is dark tumour.
    knows_crush: ClassVar[bool] = False
    skips_dust: ClassVar[bool] = False  # it is not searched, and does not count for the focus

    def outline(self, pixels: np.ndarray) -> Outlined:
        """For pixels that `look` has prepared."""
        raise NotImplementedError

    @property
    def method(self) -> str:
        """'learned' or 'watershed', as reports name it."""
        return "watershed" if self.weights is None else "learned"

    @classmethod
    def look_at(
        cls,
        overview: np.ndarray,
        windows: list[np.ndarray],
        scale: Scale,
        blemishes: list[np.ndarray] | None = None,
    ) -> Look:
        return Look.of(
            windows, cls.is_fluorescent(overview, scale), blemishes, scale.brighten_below
        )

    @classmethod
    def is_fluorescent(cls, overview: np.ndarray, scale: Scale) -> bool:
        return is_fluorescent(overview) if scale.fluorescent is None else scale.fluorescent

    @classmethod
    def check_stains(cls, path: Path, overview: np.ndarray, scale: Scale) -> None:
        if cls.is_fluorescent(overview, scale):
            refuse_mixed_stains(path, overview)

    @classmethod
    def enlargement(cls, diameter: float) -> float:
        return math.ceil(_FEWEST_PIXELS / diameter)

    @classmethod
    def zoom(cls, raster: Raster, diameter: float) -> float:
        """At which a picture is outlined and measured, where there is no working resolution."""
        if cls.frugal and (stored := raster.stored_zoom(_AMPLE_PIXELS / diameter)) < 1:
            return stored
        return cls.enlargement(diameter)

    @classmethod
    def fill(cls, pixels: np.ndarray, fluorescent: bool) -> np.ndarray:
        """Where the image holds a scanner's filler, and no picture."""
        return np.zeros(pixels.shape[:2], bool) if fluorescent else black_fill(pixels)

    @classmethod
    def is_swayed(cls, blemishes: list[np.ndarray]) -> bool:
        """Whether the image's look must be judged again without these."""
        return bool(
            np.mean([np.count_nonzero(each) / each.size for each in blemishes]) > _SWAYING_SHARE
        )

    def sees_alike(self, look: Look) -> bool:
        """Whether this look is so near its own that outlining again would be wasted."""
        return False

    def spares(self, blemish: np.ndarray) -> bool:
        """Whether the objects on this blemish are only marked, and not left out."""
        return False

    @classmethod
    def tile_geometry(cls, diameter: float) -> tuple[int, int]:
        """Tile side and overlap in pixels. The overlap holds all that a neighbourhood reaches."""
        return min(round(80 * diameter), _LARGEST_TILE), round(9 * diameter)
