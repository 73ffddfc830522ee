"""The width of a pixel in microns, where a TIFF file really states it."""

import re

import tifffile

_MICRONS = {"m": 1e6, "cm": 1e4, "mm": 1e3, "nm": 1e-3, "inch": 25400.0}
_MICRONS |= dict.fromkeys(("µm", "μm", "um", "micron", "microns", "\\u00b5m", "&#181;m"), 1.0)
_TAG_UNITS = {2: "inch", 3: "cm", 4: "mm", 5: "um"}


def plausible(size: float | str | None) -> float | None:
    """Screen and print resolutions, such as 72 or 600 dpi, give pixels far above this range."""
    try:
        microns = float(size or 0)
    except ValueError:
        return None
    return microns if 0.01 <= microns <= 5 else None


def tiff_pixel_size(tiff: tifffile.TiffFile, series: int) -> float | None:
    page = tiff.series[series].keyframe
    images = re.findall(r"<(?:\w+:)?Pixels\s[^>]*", tiff.ome_metadata) if tiff.is_ome else []
    stated = images[series] if series < len(images) else ""
    if size := re.search(r'PhysicalSizeX="([\d.eE+-]+)"', stated):
        unit = re.search(r'PhysicalSizeXUnit="([^"]+)"', stated)
        return plausible(float(size[1]) * _MICRONS.get(unit[1] if unit else "um", 0))
    if aperio := re.search(r"\|\s*MPP\s*=\s*([\d.]+)", page.description):
        return plausible(aperio[1])
    name = _TAG_UNITS.get(page.resolutionunit, "")
    if tiff.is_imagej:
        name = str((tiff.imagej_metadata or {}).get("unit", name)).lower()
    pixels, units = page.tags.valueof("XResolution", (0, 1))
    return plausible(_MICRONS.get(name, 0) * units / pixels) if pixels else None
