"""What the .h5 files of CLAM, STAMP and TRIDENT say of their embeddings."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any

from histoclips.cohort.paths import is_bag
from histoclips.cohort.tissues import Cohort
from histoclips.errors import InputError, MachineError, listing
from histoclips.formats.extras import optional
from histoclips.formats.images.reading import decoding

_EMBEDDINGS = ("features", "feats")  # CLAM's and TRIDENT's name, and STAMP's
_ENCODER_ATTRIBUTES = ("encoder", "extractor")  # TRIDENT's, and STAMP's
_LONGEST_NAME = 200
_MICRONS_AT_1X = 10  # a pixel is about 0.5 µm at 20x
_SAME_WIDTH = 1.1  # a ratio; 224 pixels against 256 is more


def same_tile_width(first: float | None, second: float | None) -> bool:
    """Encoders resize a tile, so its width on the glass is its scale. An unknown one may be any."""
    return not (first and second) or 1 / _SAME_WIDTH < first / second < _SAME_WIDTH


@dataclass(frozen=True)
class Bag:
    """Any of it may be empty."""

    encoder: str
    unit: str  # of its coordinates
    tile_microns: float | None = None  # the width of a tile
    tile_words: str = ""  # the same, as its tool states it


def _text(names: tuple[str, ...], *holders: Mapping[str, object]) -> str:
    values = (holder[name] for holder in holders for name in names if name in holder)
    texts = (x.decode(errors="replace") if isinstance(x, bytes) else x for x in values)
    return next((text.strip()[:_LONGEST_NAME] for text in texts if isinstance(text, str)), "")


def _number(holder: Mapping[str, object], name: str) -> float | None:
    value = holder.get(name)
    return float(value) if isinstance(value, Real) and 0 < float(value) < 1e6 else None


def _tile_width(
    file: Mapping[str, object], coords: Mapping[str, object]
) -> tuple[float | None, str]:
    side, power = _number(coords, "patch_size"), _number(coords, "target_magnification")
    if side and power:
        microns = side * _MICRONS_AT_1X / power
        return microns, f"{side:g} pixels at {power:g}x ({microns:.0f} µm)"
    # STAMP 2.0 wrote `tile_size`, and later versions write `tile_size_um`.
    earlier = _number(file, "tile_size") if _text(("unit",), file) == "um" else None
    stated = _number(file, "tile_size_um") or earlier
    return stated, f"{stated:g} µm" if stated else ""


def arrays_of(path: Path, file: Any) -> tuple[Any, Any | None]:
    """The embeddings of an open file, and their coordinates if it has them."""
    h5py = optional("h5py", path)
    # Links and external storage could lead to any other file.
    own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
    arrays = {
        name: file[name]
        for name in own
        if isinstance(file[name], h5py.Dataset)
        and not (file[name].external or file[name].is_virtual)
    }
    name = next((name for name in _EMBEDDINGS if name in arrays), None)
    if name is None or arrays[name].ndim != 2:
        raise InputError(
            f"{path}: has no 'features' or 'feats' with a row for each tile or cell, only "
            f"{listing(own) or 'nothing'}. Name the files that feature extraction wrote."
        )
    return arrays[name], arrays.get("coords")


def described(file: Any, embeddings: Any, coords: Any | None) -> Bag:
    encoder = _text(_ENCODER_ATTRIBUTES, embeddings.attrs, file.attrs)
    width = _tile_width(file.attrs, {} if coords is None else coords.attrs)
    return Bag(encoder, _text(("unit",), file.attrs), *width)


def refuse_mixed_scales(cohort: Cohort) -> None:
    """From the headers. A scale that went with the label would be learned in its place."""
    examples: dict[float, str] = {}
    for tissue in cohort.tissues:
        for path in filter(is_bag, (source.path for source in tissue.sources)):
            # Reading it in earnest will say what is wrong with a file.
            with suppress(InputError, MachineError), decoding(path, "table"):
                with optional("h5py", path).File(path, "r") as file:
                    bag = described(file, *arrays_of(path, file))
                if bag.tile_microns:
                    examples.setdefault(bag.tile_microns, f"{bag.tile_words}, as in {path.name}")
    if examples and not same_tile_width(min(examples), max(examples)):
        raise InputError(
            f"{cohort.origin}: the bags' tiles are of different scales: {examples[min(examples)]}, "
            f"and {examples[max(examples)]}. Extract the features of all slides at one."
        )
