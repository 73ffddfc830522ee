"""The table of image formats. A new one is an entry here, and a module in formats/images."""

from dataclasses import dataclass
from pathlib import Path

from histoclips.cohort.words import vocabulary


@dataclass(frozen=True)
class ImageFormat:
    name: str
    suffixes: frozenset[str]
    # The module whose `pictures` opens it. Without one, it is refused with the way to convert it.
    reader: str | None
    library: str | None = None  # what the reader imports, where only an extra installs it


IMAGE_FORMATS = (
    ImageFormat("PNG, JPEG or BMP", vocabulary(".png .jpg .jpeg .jfif .bmp"), "plain"),
    ImageFormat("WebP", vocabulary(".webp"), "plain"),
    ImageFormat("JPEG 2000", vocabulary(".jp2 .j2k .j2c .jpf .jpx"), "jpeg2000"),
    ImageFormat("TIFF", vocabulary(".tif .tiff .btf .tf2 .tf8 .qptiff"), "tiff"),
    ImageFormat(
        "slide", vocabulary(".svs .ndpi .scn .mrxs .vms .vmu .bif .svslide .dcm"), "vendor"
    ),
    ImageFormat("OME-Zarr", vocabulary(".zarr"), "ome_zarr"),
    ImageFormat("Zeiss CZI", vocabulary(".czi"), "zeiss", "pylibCZIrw"),
    ImageFormat("Nikon ND2", vocabulary(".nd2"), "nikon", "nd2"),
    ImageFormat("Leica LIF", vocabulary(".lif"), "leica", "liffile"),
    ImageFormat("Olympus VSI", vocabulary(".vsi"), None),
    ImageFormat("Philips iSyntax", vocabulary(".isyntax"), None),
)
BY_SUFFIX = {suffix: each for each in IMAGE_FORMATS for suffix in each.suffixes}


def format_of(path: Path) -> ImageFormat:
    """A sheet may name a picture with any extension, which is then known by its content."""
    return BY_SUFFIX.get(path.suffix.lower(), IMAGE_FORMATS[0])
