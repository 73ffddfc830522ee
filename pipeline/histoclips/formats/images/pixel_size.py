"""The size of a pixel in microns, where a file really states it."""

_MICRONS = {"m": 1e6, "cm": 1e4, "mm": 1e3, "nm": 1e-3, "inch": 25400.0}
_MICRONS |= {"meter": 1e6, "centimeter": 1e4, "millimeter": 1e3, "nanometer": 1e-3}
_MICRONS |= dict.fromkeys(("µm", "μm", "um", "micron", "microns", "micrometer", "\\u00b5m"), 1.0)
_MOST_OBLONG = 4  # binning along one axis gives no more


def as_number(stated: float | str | None) -> float:
    try:
        return float(stated or 0)
    except ValueError:
        return 0


def plausible(size: float | str | None) -> float | None:
    """Screen and print resolutions, such as 72 or 600 dpi, give pixels far above this range."""
    return microns if 0.01 <= (microns := as_number(size)) <= 5 else None


def aspect_of(width: float | None, height: float | None) -> float:
    """A writer that is told only the width often states a height of exactly 1."""
    if not width or not height or height == 1:
        return 1
    return height / width if 1 / _MOST_OBLONG <= height / width <= _MOST_OBLONG else 1


def in_microns(size: float | str | None, unit: str) -> float | None:
    return plausible(as_number(size) * _MICRONS.get(unit, 0))
