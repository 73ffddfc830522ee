"""Files of outlines, whichever tool wrote them."""

from pathlib import Path

from histoclips.cohort.text import read_text
from histoclips.errors import InputError
from histoclips.formats.images.reading import decoding
from histoclips.formats.outlines.imagej_shapes import imagej_shapes
from histoclips.formats.outlines.json_shapes import json_shapes
from histoclips.formats.outlines.shapes import Shape
from histoclips.formats.outlines.xml_shapes import xml_shapes
from histoclips.formats.scenes import Scene


def read_shapes(path: Path, origin: tuple[int, int] = (0, 0)) -> list[Shape]:
    with decoding(path, "set of outlines"):
        if shapes := imagej_shapes(path):
            return shapes
    text = read_text(path)[0].lstrip()
    return xml_shapes(path, text, origin) if text.startswith("<") else json_shapes(path, text)


def on_page(path: Path, shapes: list[Shape], scene: Scene) -> list[Shape]:
    """Those that were drawn on this picture of a file that may hold several."""
    pages = {shape.page for shape in shapes if shape.page is not None}
    if scene.pages == 1 and (len(pages) <= 1 or scene.stains):
        return shapes
    if max(pages, default=0) >= scene.pages:
        raise InputError(
            f"{path}: has shapes on plane {max(pages) + 1} of a stack, but its image has "
            f"{scene.pages}. Export the shapes of this image alone."
        )
    return [shape for shape in shapes if shape.page in (None, scene.page)]
