"""Annotations in the XML of Aperio ImageScope, HALO and ASAP."""

import io
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from histoclips.cohort.limits import MAX_NESTING, too_deep
from histoclips.errors import InputError
from histoclips.formats.outlines.shapes import Shape, oval_in, rectangle_of, ring_of

_OVALS, _RECTANGLES = {"2", "ellipse"}, {"1", "rectangle"}
_NO_AREA = {"3", "4", "5", "dot", "pointset", "measurement", "ruler", "pin"}
# In CAMELYON16, groups _0 and _1 are both tumour, and _2 is the normal tissue within it.
_CAMELYON_TUMOUR, _CAMELYON_HOLES = ("_0", "_1"), "_2"


def _root(path: Path, text: str) -> Element:
    depth = 0
    events = iterparse(io.StringIO(text), ("start", "end"))
    for event, _ in events:
        if (depth := depth + (1 if event == "start" else -1)) > MAX_NESTING:
            raise too_deep(path)
    return events.root


def _shape(element: Element, group: str, origin: tuple[int, int]) -> Shape | None:
    kind = element.get("Type", "").lower()
    points = [each for each in element.iter() if each.tag in ("Vertex", "V", "Coordinate")]
    if kind in _NO_AREA or len(points) < 2:
        return None
    points.sort(key=lambda point: int(point.get("Order", 0)))
    # ASAP writes numbers in the user's locale.
    ring = ring_of([[p.attrib[axis].replace(",", ".") for axis in "XY"] for p in points]) - origin
    if len(ring) == 2 and kind not in _OVALS | _RECTANGLES:
        return None
    ring = oval_in(ring) if kind in _OVALS else rectangle_of(ring) if len(ring) == 2 else ring
    name, negative = element.get("Text") or element.get("Name", ""), element.get("NegativeROA")
    return Shape([[ring]], "annotation", group, name, negative=negative in ("1", "true", "True"))


def _asap_shape(annotation: Element, origin: tuple[int, int]) -> Shape | None:
    group = annotation.get("PartOfGroup", "None")
    shape = _shape(annotation, "" if group == "None" else group, origin)
    if shape and group in _CAMELYON_TUMOUR:
        return replace(shape, group="Tumor", aliases=(group,))
    return shape and replace(shape, negative=group == _CAMELYON_HOLES)


def _layer_name(layer: Element) -> str:
    """As ImageScope shows it."""
    return layer.get("Name") or (f"Layer {layer.get('Id')}" if layer.get("Id") else "")


def xml_shapes(path: Path, text: str, origin: tuple[int, int]) -> list[Shape]:
    """These programs count from the corner of the glass, where the scanned area is at `origin`."""
    try:
        shapes = []
        for annotation in _root(path, text).iter("Annotation"):
            if annotation.find("Coordinates") is not None:
                shapes.append(_asap_shape(annotation, origin))
            for region in annotation.iter("Region"):
                shapes.append(_shape(region, _layer_name(annotation), origin))
    except InputError:
        raise
    except DefusedXmlException:
        raise InputError(
            f"{path}: declares XML entities, which are never expanded. Export it again."
        ) from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(
            f"{path}: not valid Aperio or ASAP XML ({error}). Export the annotations again."
        ) from None
    if not any(shapes):
        raise InputError(
            f"{path}: holds no outlines in Aperio's or ASAP's XML. Draw the regions and export "
            "them again, or empty the sheet's cell."
        )
    return [replace(shape, on_glass=True) for shape in shapes if shape]
