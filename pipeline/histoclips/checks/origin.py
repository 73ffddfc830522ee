"""What a model was trained on, against what it is given."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from histoclips.checks.table import Check, Flag
from histoclips.errors import Mismatch
from histoclips.features.measured import Measured, encoder_key
from histoclips.formats.tables.bags import same_tile_width
from histoclips.slides.colours import H_AND_E, OTHER_STAIN

_PIXEL_TOLERANCE = 1.25
# Large malignant nuclei at half the magnification look 0.65 times the usual, and must not pass.
_SAME_MAGNIFICATION = 1.3
_LEARNED_STAIN = 0.1  # of the training tissues; a stray slide teaches nothing of its stain
_TOO_COARSE = 1.6  # times the working pixel size; a scan at half the power must not pass
_SPARE_COLUMNS = 1.25
_SOURCES = {
    "learned": "the learned segmenter",
    "watershed": "the watershed",
    "mask": "imported masks",
    "binary mask": "binary masks, in which touching nuclei are one",
}
_STAINS = {H_AND_E: "H&E", OTHER_STAIN: "an immunostain or a special stain"}


def _in_words(methods: list[str]) -> str:
    return " and ".join(_SOURCES.get(method, method) for method in methods)


@dataclass(frozen=True)
class Origin:
    methods: list[str]  # how the nuclei were outlined; empty if unknown, as in format 1
    kinds: list[str]  # of image
    pixel_sizes: list[float]  # lowest and highest; empty if unknown
    encoder: str = ""  # that the bags name
    bag_width: int = 0  # 0 for anything but bags
    stains: list[str] = field(default_factory=list)  # empty if unknown, as in formats 1 to 3
    tile_microns: float | None = None  # the width of the bags' tiles, where they state one
    resampled: bool = False  # training images were brought to a coarser, working pixel size

    @classmethod
    def of(cls, tissues: list[Measured]) -> "Origin":
        sizes = [size for tissue in tissues for size in tissue.pixel_sizes if size]
        methods = sorted({method for tissue in tissues for method in tissue.methods})
        kinds = sorted({kind for tissue in tissues for kind in tissue.kinds})
        known = 2 * sum(any(tissue.pixel_sizes) for tissue in tissues) >= len(tissues)
        extremes = [min(sizes), max(sizes)] if sizes and known else []
        if any(tissue.bag is None for tissue in tissues):
            counts = Counter(stain for tissue in tissues for stain in tissue.stains)
            stains = sorted(s for s, n in counts.items() if n >= _LEARNED_STAIN * len(tissues))
            resampled = any(tissue.coarseness < 1 for tissue in tissues)
            return cls(methods, kinds, extremes, stains=stains, resampled=resampled)
        width = Counter(len(tissue.names) for tissue in tissues).most_common(1)[0][0]
        encoder = max(tissue.bag or "" for tissue in tissues)
        tile = next(filter(None, (tissue.tile_microns for tissue in tissues)), None)
        return cls(methods, kinds, extremes, encoder, width, tile_microns=tile)

    @property
    def counted(self) -> str:
        """What a tissue is a set of."""
        return "tiles" if self.bag_width else "nuclei"

    def under(self, parent: "Origin") -> "Origin":
        """For an adapted model. Sizes are converted only if the parent's scale has one."""
        sizes = (self.pixel_sizes or parent.pixel_sizes) if parent.pixel_sizes else []
        encoder, tile = self.encoder or parent.encoder, self.tile_microns or parent.tile_microns
        return replace(self, pixel_sizes=sizes, encoder=encoder, tile_microns=tile)

    def refuse_other_encoder(self, tissue: Measured, columns: list[str]) -> None:
        """Another encoder's numbers mean something else, however alike they look."""
        if tissue.bag is None:
            return
        remedy = "Extract its features as those of the training slides were."
        if tissue.bag and self.encoder and encoder_key(tissue.bag) != encoder_key(self.encoder):
            raise Mismatch(
                "other_encoder",
                f"Its embeddings are from the encoder '{tissue.bag}', and the training ones from "
                f"'{self.encoder}'. {remedy}",
            )
        if not same_tile_width(tissue.tile_microns, self.tile_microns):
            raise Mismatch(
                "other_encoder",
                f"Its tiles are {tissue.tile_microns:.0f} µm wide, and the training ones "
                f"{self.tile_microns:.0f} µm. {remedy}",
            )
        # An earlier model knows only the columns that it uses, which may lack a constant few.
        width, usual = len(tissue.names), self.bag_width or len(columns)
        if width != usual and (self.bag_width or width > _SPARE_COLUMNS * usual):
            raise Mismatch(
                "other_encoder",
                f"Its embeddings have {width} numbers, and the training ones {usual}. {remedy}",
            )

    def flags(self, tissue: Measured, magnification: float | None) -> Iterator[Flag]:
        """`magnification` is how large its nuclei look, against the training nuclei."""
        if self.kinds and (other := sorted(set(tissue.kinds) - set(self.kinds))):
            usual, own = " and ".join(self.kinds), " and ".join(other)
            yield Check.OTHER_IMAGE_KIND.flag(usual=usual, own=own)
        if self.stains and (other := sorted(set(tissue.stains) - set(self.stains))):
            yield Check.OTHER_STAIN.flag(usual=_STAINS[self.stains[0]], own=_STAINS[other[0]])
        other = sorted(set(tissue.methods) - set(self.methods))
        if self.methods and other:
            yield Check.OTHER_OUTLINES.flag(own=_in_words(other), usual=_in_words(self.methods))
        elif imported := [method for method in other if "mask" in method]:
            yield Check.UNKNOWN_OUTLINES.flag(own=_in_words(imported))
        yield from self._pixel_flags(tissue, magnification)
        if tissue.failures:
            # Nothing shows that the training images of format 1 were free of these signs.
            check = Check.POOR_SEGMENTATION if self.methods else Check.MAYBE_POOR_SEGMENTATION
            yield check.flag(signs="; ".join(tissue.failures))

    def _pixel_flags(self, tissue: Measured, ratio: float | None) -> Iterator[Flag]:
        known = [size for size in tissue.pixel_sizes if size]
        if self.pixel_sizes:
            low, high = self.pixel_sizes
            if None in tissue.pixel_sizes:
                yield Check.PIXEL_SIZE_UNKNOWN.flag()
            least, most = low / _PIXEL_TOLERANCE, high * _PIXEL_TOLERANCE
            odd = [size for size in known if not least <= size <= most]
            if tissue.coarseness > _PIXEL_TOLERANCE:
                unseen = tissue.coarseness > _TOO_COARSE and max(known) > most
                check = Check.TOO_COARSE_IMAGE if unseen else Check.COARSE_IMAGE
                yield check.flag(ratio=tissue.coarseness)
            elif odd and tissue.coarseness >= 1 and not self.resampled:
                yield Check.UNUSUAL_PIXEL_SIZE.flag(size=odd[0], low=low, high=high)
        elif known:
            same = ratio is None or 1 / _SAME_MAGNIFICATION < ratio < _SAME_MAGNIFICATION
            check = Check.PIXEL_SIZE_IGNORED if same else Check.PIXEL_SIZE_NEEDED
            yield check.flag(size=known[0], ratio=ratio)
