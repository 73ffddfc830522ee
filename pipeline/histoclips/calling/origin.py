"""What a model was trained on, against what it is given."""

from collections import Counter
from dataclasses import dataclass, replace

from histoclips.calling.flags import Flag
from histoclips.errors import Mismatch
from histoclips.features.measured import Measured, encoder_key

_PIXEL_TOLERANCE = 1.25
# Large malignant nuclei at half the magnification look 0.65 times the usual, and must not pass.
_SAME_MAGNIFICATION = 1.3
_SPARE_COLUMNS = 1.25
_BLEMISHED_SHARE = 0.02  # fewer are the dark specks that most clean sections have
_SOURCES = {
    "learned": "the learned segmenter",
    "watershed": "the watershed",
    "mask": "imported masks",
    "binary mask": "binary masks, in which touching nuclei are one",
}


def sources_in_words(methods: list[str]) -> str:
    return " and ".join(_SOURCES.get(method, method) for method in methods)


@dataclass(frozen=True)
class Origin:
    methods: list[str]  # how the nuclei were outlined
    kinds: list[str]  # of image
    pixel_sizes: list[float]  # lowest and highest; empty if unknown
    encoder: str = ""  # that the bags name
    bag_width: int = 0  # 0 for anything but bags

    @classmethod
    def of(cls, tissues: list[Measured]) -> "Origin":
        sizes = [size for tissue in tissues for size in tissue.pixel_sizes if size]
        methods = sorted({method for tissue in tissues for method in tissue.methods})
        kinds = sorted({kind for tissue in tissues for kind in tissue.kinds})
        known = 2 * sum(any(tissue.pixel_sizes) for tissue in tissues) >= len(tissues)
        extremes = [min(sizes), max(sizes)] if sizes and known else []
        if any(tissue.bag is None for tissue in tissues):
            return cls(methods, kinds, extremes)
        width = Counter(len(tissue.names) for tissue in tissues).most_common(1)[0][0]
        return cls(methods, kinds, extremes, max(tissue.bag or "" for tissue in tissues), width)

    def under(self, parent: "Origin") -> "Origin":
        """For an adapted model. Sizes are converted only if the parent's scale has one."""
        sizes = (self.pixel_sizes or parent.pixel_sizes) if parent.pixel_sizes else []
        return replace(self, pixel_sizes=sizes, encoder=self.encoder or parent.encoder)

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
        # An earlier model knows only the columns that it uses, which may lack a constant few.
        width, usual = len(tissue.names), self.bag_width or len(columns)
        if width != usual and (self.bag_width or width > _SPARE_COLUMNS * usual):
            raise Mismatch(
                "other_encoder",
                f"Its embeddings have {width} numbers, and the training ones {usual}. {remedy}",
            )

    def flags(self, tissue: Measured, magnification: float | None) -> list[Flag]:
        """`magnification` is how large its nuclei look, against the training nuclei."""
        pixel_flags = self._pixel_flags(tissue, magnification)
        source_flags = self._kind_flags(tissue) + self._method_flags(tissue)
        return source_flags + pixel_flags + self._outline_flags(tissue)

    def _kind_flags(self, tissue: Measured) -> list[Flag]:
        if not self.kinds or not (other := sorted(set(tissue.kinds) - set(self.kinds))):
            return []
        message = (
            f"The model was trained on {' and '.join(self.kinds)}, and this is "
            f"{' and '.join(other)}. Give it images like those it was trained on."
        )
        return [Flag("other_image_kind", message, True)]

    def _method_flags(self, tissue: Measured) -> list[Flag]:
        if not (other := sorted(set(tissue.methods) - set(self.methods))):
            return []
        message = (
            f"The nuclei come from {sources_in_words(other)}, and the training nuclei from "
            f"{sources_in_words(self.methods)}. Outlines one pixel apart can reverse a call."
        )
        return [Flag("other_nucleus_source", message, True)]

    def _pixel_flags(self, tissue: Measured, magnification: float | None) -> list[Flag]:
        known = [size for size in tissue.pixel_sizes if size]
        if not self.pixel_sizes:
            return [self._ignored_size(known[0], magnification)] if known else []
        low, high = self.pixel_sizes
        flags = []
        if None in tissue.pixel_sizes:
            message = "An image states no pixel size; the training images' was assumed."
            flags.append(Flag("pixel_size_unknown", message))
        if odd := [s for s in known if not low / _PIXEL_TOLERANCE <= s <= high * _PIXEL_TOLERANCE]:
            message = (
                f"Scanned at {odd[0]:.3g} µm per pixel, and the training images at {low:.3g} to "
                f"{high:.3g}. Sizes are converted, but texture may differ."
            )
            flags.append(Flag("unusual_pixel_size", message))
        return flags

    @staticmethod
    def _ignored_size(size: float, ratio: float | None) -> Flag:
        message = f"Its pixel size, {size:.3g} µm, cannot be used, as the training images had none."
        if ratio is None or 1 / _SAME_MAGNIFICATION < ratio < _SAME_MAGNIFICATION:
            return Flag(
                "pixel_size_ignored", f"{message} Check that the magnification is the same."
            )
        remedy = "Train again with segmentation.microns_per_pixel."
        looks = f"Its nuclei look {ratio:.1f} times as wide as theirs."
        return Flag("pixel_size_ignored", f"{message} {looks} {remedy}", True)

    def _outline_flags(self, tissue: Measured) -> list[Flag]:
        flags = []
        if tissue.failures:
            message = f"The segmentation seems to have failed: {'; '.join(tissue.failures)}."
            flags.append(Flag("poor_segmentation", message, True))
        if tissue.blemished > max(2, _BLEMISHED_SHARE * tissue.found):
            message = f"{tissue.blemished} objects on ink, text, dust, folds or fill were left out."
            flags.append(Flag("blemish", message))
        return flags
