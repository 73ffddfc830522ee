"""PNG, JPEG and BMP. As in QuPath, EXIF orientation and ICC profiles are not applied."""

from functools import cache
from pathlib import Path

import numpy as np
from PIL import Image

from histoclips.formats.images.raw_picture import ColourModel, Stored, refuse_large
from histoclips.formats.rasters import Level

_MODELS: dict[str, ColourModel] = {"P": "palette", "CMYK": "cmyk", "YCbCr": "ycbcr"}
_PNG_DEPTH_BYTE, _PNG_COLOUR_BYTE = 24, 25
_PNG_CHANNELS = {0: 1, 2: 3, 4: 2, 6: 4}


def _palette(image: Image.Image) -> np.ndarray:
    swatch = image.crop((0, 0, 256, 1))
    swatch.putdata(range(256))
    return np.asarray(swatch.convert("RGBA"))[0]


def plain_picture(path: Path) -> Stored:
    with Image.open(path) as image, path.open("rb") as stream:
        shape, header = (image.height, image.width), stream.read(26)
        refuse_large(path, *shape, 4 * image.height * image.width)
        deep = image.format == "PNG" and header[_PNG_DEPTH_BYTE] == 16
        channels = _PNG_CHANNELS[header[_PNG_COLOUR_BYTE]] if deep else len(image.getbands())
        model = _MODELS.get(image.mode, "plain")
        palette = _palette(image) if model == "palette" else None

    @cache
    def values() -> np.ndarray:
        if deep:
            import imagecodecs  # Pillow would cut 16-bit colour to 8 bits

            return np.atleast_3d(imagecodecs.png_decode(path.read_bytes()))
        with Image.open(path) as image:
            return np.atleast_3d(np.asarray(image))

    level, bits = Level(shape, lambda box: values()[box.slices]), 16 if deep else 8
    return Stored([level], channels, np.dtype(f"uint{bits}"), model, bits, palette)
