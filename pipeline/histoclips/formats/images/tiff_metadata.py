"""What a TIFF's description says of its pictures: their pixel size and their channels."""

import re
from functools import lru_cache
from xml.etree.ElementTree import Element

import tifffile
from defusedxml.ElementTree import fromstring

from histoclips.formats.images.pixel_size import in_microns, plausible

_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


@lru_cache(maxsize=1)
def _ome_pixels(xml: str) -> list[Element]:
    return [each for each in fromstring(xml).findall("{*}Image/{*}Pixels") if _has_data(each)]


def _has_data(pixels: Element) -> bool:
    return pixels.find("{*}TiffData") is not None


def _pixels_of(tiff: tifffile.TiffFile, index: int) -> Element:
    """Empty where there is no OME-XML for this series."""
    described = _ome_pixels(tiff.ome_metadata) if tiff.series[index].kind == "ome" else []
    return described[index] if index < len(described) else Element("Pixels")


def pixel_size(tiff: tifffile.TiffFile, index: int, axis: str = "X") -> float | None:
    page, stated = tiff.series[index].keyframe, _pixels_of(tiff, index)
    if size := stated.get(f"PhysicalSize{axis}"):
        return in_microns(size, stated.get(f"PhysicalSize{axis}Unit", "um"))
    if aperio := re.search(r"\|\s*MPP\s*=\s*([\d.]+)", page.description):
        return plausible(aperio[1])
    unit = _TAG_UNITS.get(page.resolutionunit, "")
    if tiff.is_imagej:
        unit = str((tiff.imagej_metadata or {}).get("unit", unit)).lower()
    pixels, units = page.tags.valueof(f"{axis}Resolution", (0, 1))
    return in_microns(units / pixels, unit) if pixels else None


def channel_names(tiff: tifffile.TiffFile, index: int, count: int) -> list[str]:
    names: list[str] = []
    if channels := _pixels_of(tiff, index).findall("{*}Channel"):
        stated = ([each.get(key) for key in ("Name", "Fluor")] for each in channels)
        names = [" ".join(dict.fromkeys(filter(None, both))) for both in stated]
    elif tiff.is_imagej:
        names = list((tiff.imagej_metadata or {}).get("Labels", []))
    elif tiff.is_qpi:
        texts = (page.aspage().description for page in tiff.series[index].pages)
        names = [" ".join(re.findall(r"<Name>([^<]*)", text)[:1]) for text in texts]
    return names if len(names) == count else [""] * count
