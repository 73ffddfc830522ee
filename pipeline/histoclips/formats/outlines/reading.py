"""Files of outlines, whichever tool wrote them."""

import re
from pathlib import Path

from histoclips.cohort.text import read_text
from histoclips.errors import InputError
from histoclips.formats.images.reading import decoding
from histoclips.formats.outlines.imagej_shapes import imagej_shapes
from histoclips.formats.outlines.json_shapes import json_shapes
from histoclips.formats.outlines.shapes import Shape
from histoclips.formats.outlines.xml_shapes import xml_shapes
from histoclips.formats.rasters import Raster
from histoclips.formats.scenes import Scene

_SCENE_IN_NAME = re.compile(r"(?:scene|\.czi #)[ _#-]*(\d+)|scanregion(\d+)", re.IGNORECASE)


def read_shapes(path: Path, origin: tuple[int, int] = (0, 0)) -> list[Shape]:
    with decoding(path, "set of outlines"):
        if shapes := imagej_shapes(path):
            return shapes
    text = read_text(path)[0].lstrip()
    return xml_shapes(path, text, origin) if text.startswith("<") else json_shapes(path, text)


def shapes_on(path: Path, raster: Raster) -> list[Shape]:
    """In the raster's pixels."""
    return [shape.stretched(raster.aspect) for shape in read_shapes(path, raster.origin)]


def _placed_on_glass(shapes: list[Shape], scene: Scene) -> bool:
    """Whether their coordinates tell which of a slide's scenes they are on."""
    return len({area[:2] for area in scene.scenes}) > 1 and all(s.on_glass for s in shapes)


def _scene_named(path: Path) -> int | None:
    """From 0. QuPath names an image 'a.czi - Scene #2' or 'ScanRegion1', and its exports alike."""
    if not (found := _SCENE_IN_NAME.findall(path.stem)):
        return None
    counted_from_one, from_zero = found[-1]
    return int(counted_from_one) - 1 if counted_from_one else int(from_zero)


def _on_scene(path: Path, shapes: list[Shape], scene: Scene) -> list[Shape]:
    """A shape that is on none goes with the first, which then refuses it as lying outside."""
    if _placed_on_glass(shapes, scene):
        areas = [area.moved(-scene.origin[1], -scene.origin[0]) for area in scene.scenes]
        owners = ([k for k, area in enumerate(areas) if area.meets(s.box)] or [0] for s in shapes)
        return [shape for shape, own in zip(shapes, owners, strict=True) if scene.page in own]
    if (number := _scene_named(path)) is None or not 0 <= number < scene.pages:
        raise InputError(
            f"{path}: does not say which of its image's {scene.pages} scenes it was drawn on, and "
            f"each has coordinates of its own. Name it as in '{path.stem} scene 2{path.suffix}', "
            "with a row of the sheet for each scene that has such a file."
        )
    return shapes if number == scene.page else []


def on_page(path: Path, shapes: list[Shape], scene: Scene) -> list[Shape]:
    """Those that were drawn on this picture of a file that may hold several."""
    if len(scene.scenes) > 1 and all(shape.page is None for shape in shapes):
        return _on_scene(path, shapes, scene)
    pages = {shape.page for shape in shapes if shape.page is not None}
    if scene.pages == 1 and (len(pages) <= 1 or scene.stains):
        return shapes
    if max(pages, default=0) >= scene.pages:
        raise InputError(
            f"{path}: has shapes on plane {max(pages) + 1} of a stack, but its image has "
            f"{scene.pages}. Export the shapes of this image alone."
        )
    return [shape for shape in shapes if shape.page in (None, scene.page)]
