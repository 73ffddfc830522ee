"""PNG, JPEG, BMP and WebP. As in QuPath, EXIF orientation and ICC profiles are not applied."""

import re
from contextlib import ExitStack
from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from histoclips.formats.images.conversion import Reading
from histoclips.formats.images.damage import refuse_damaged_jpeg, refuse_zeros
from histoclips.formats.images.planes import refuse_series_in_time
from histoclips.formats.images.raw_picture import ColourModel, Stored, refuse_large
from histoclips.formats.rasters import Level

_MODELS: dict[str, ColourModel] = {"P": "palette", "CMYK": "cmyk", "YCbCr": "ycbcr"}
_PNG_DEPTH_BYTE, _PNG_COLOUR_BYTE = 24, 25
_WEBP_PIXELS = re.compile(rb"VP8[ L](.{4})", re.DOTALL)
_PNG_CHANNELS = {0: 1, 2: 3, 4: 2, 6: 4}


def _palette(image: Image.Image) -> np.ndarray:
    swatch = image.crop((0, 0, 256, 1))
    swatch.putdata(range(256))
    return np.asarray(swatch.convert("RGBA"))[0]


def _refuse_damage(path: Path, kind: str | None) -> None:
    """Their decoders give a picture for much that is none."""
    if kind == "PNG":
        with Image.open(path) as image:
            try:
                image.verify()
            except SyntaxError:
                raise ValueError("it is damaged or cut short") from None
    elif kind in ("JPEG", "MPO"):
        refuse_damaged_jpeg(path.read_bytes())
    elif kind == "WEBP" and (chunk := _WEBP_PIXELS.search(content := path.read_bytes())):
        refuse_zeros(content[chunk.end() : chunk.end() + int.from_bytes(chunk[1], "little")])


def pictures(path: Path, reading: Reading, files: ExitStack) -> list[Stored]:
    with Image.open(path) as image, path.open("rb") as stream:
        shape, header = (image.height, image.width), stream.read(26)
        refuse_large(path, *shape, 4 * image.height * image.width)
        kind = image.format
        if kind != "MPO":  # whose further pictures are a camera's previews
            refuse_series_in_time(path, {"T": getattr(image, "n_frames", 1)}, crops=False)
        deep = image.format == "PNG" and header[_PNG_DEPTH_BYTE] == 16
        channels = _PNG_CHANNELS[header[_PNG_COLOUR_BYTE]] if deep else len(image.getbands())
        model = _MODELS.get(image.mode, "plain")
        palette = _palette(image) if model == "palette" else None

    @cache
    def values() -> np.ndarray:
        _refuse_damage(path, kind)
        if deep:
            import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

            return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        with Image.open(path) as image:
            return np.atleast_3d(np.asarray(image))

    level, bits = Level(shape, lambda box: values()[box.slices]), 16 if deep else 8
    coding = channels, np.dtype(f"uint{bits}"), model, bits, palette
    return [Stored([level], *coding, uncompressed=kind == "BMP")]
