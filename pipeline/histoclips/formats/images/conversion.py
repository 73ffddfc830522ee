"""The one step from a file's stored values to standard pixels."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from histoclips.errors import InputError, listing
from histoclips.formats.images.channels import names_brightfield, nuclear_channel
from histoclips.formats.images.raw_picture import Stored
from histoclips.formats.pixels import full_scale, standard_pixels, thinned

_NO_STAIN_NAMED = re.compile(r"((ch(annel)?|c)?[ _:/#\d-]*|r|g|b|red|green|blue)( \(c\d\))?", re.I)
_FROM_YCBCR = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)
_SECOND_STAIN = 0.1  # of the first's variance; saturation and compression give far less
_LEAST_OPAQUE_OR_CLEAR = 0.5  # a fourth plane with fewer such pixels is a stain, not opacity


@dataclass(frozen=True)
class Reading:
    """What the config and the cohort have settled. None leaves it to each file."""

    crops: bool = False
    channel: int | None = None
    fluorescent: bool | None = None
    white_level: float | None = None  # for more than 8 bits
    square_pixels: bool = False  # models of formats 1 to 3 take every pixel for a square


def _ask_for_channel(path: Path, stored: Stored) -> InputError:
    names = stored.channel_names or []
    named = f" ({listing(names)})" if any(names) else ""
    return InputError(
        f"{path}: has {stored.channels} channels{named}. Set segmentation.channel to the number of "
        "the nuclear stain's channel, counting from 1."
    )


def chosen_channel(path: Path, stored: Stored, channel: int | None) -> int | None:
    """The index of the one channel to use, or None for grey or colour as it is."""
    count, names = 3 if stored.model == "palette" else stored.channels, stored.channel_names
    if channel is not None and count > 1:
        if channel > count:
            raise InputError(f"{path}: has {count} channels. Lower segmentation.channel.")
        return channel - 1
    if stored.channels == 1 or (names is None and count <= 4):
        return None
    unnamed = (_NO_STAIN_NAMED.fullmatch(n) or names_brightfield(n) for n in names or [])
    if count == 3 and all(unnamed):
        return None
    if names is None or (nuclear := nuclear_channel(names)) is None:
        raise _ask_for_channel(path, stored)
    others = listing(name for k, name in enumerate(names) if k != nuclear)
    stored.notices.append(
        f"The channel '{names[nuclear]}' is taken for the nuclei, and not {others}."
    )
    return nuclear


def refuse_mixed_stains(path: Path, fluorescence: np.ndarray) -> None:
    """One stain may be shown in any colour. In a merge of several, which is nuclear is unknown."""
    if fluorescence.ndim == 3:
        variances = np.linalg.eigvalsh(np.cov(thinned(fluorescence).reshape(-1, 3).T, bias=True))
        if variances[-2] > _SECOND_STAIN * variances[-1]:
            raise InputError(
                f"{path}: shows several fluorescent stains. Set segmentation.channel to the "
                "nuclear one: 1 for red, 2 for green, 3 for blue. If it is no fluorescence image, "
                "it does not belong with these, or segmentation.illumination is wrong."
            )


def _as_light(stored: Stored, values: np.ndarray) -> np.ndarray:
    """Grey or RGB, with any alpha, where more means brighter."""
    top = 2**stored.bits - 1 if values.dtype.kind in "bu" else 1
    if stored.palette is not None:
        return stored.palette[values[..., 0].astype(np.intp)]
    if stored.model == "inverted" and values.dtype.kind in "bu":
        grey = ~values[..., :1] if values.dtype == bool else top - values[..., :1]
        values = np.dstack([grey, values[..., 1:]])
    elif stored.model == "inverted":
        return full_scale(values) - values
    elif stored.model == "cmyk":
        return (1 - values[..., :3] / top) * (1 - values[..., 3:4] / top)
    elif stored.model == "ycbcr":
        centred = values[..., :3] - np.array([0, 1, 1], np.float32) * 2 ** (stored.bits - 1)
        return (centred @ _FROM_YCBCR / top).clip(0, 1)
    elif stored.model == "lab":
        from skimage.color import lab2rgb

        chroma = values[..., 1:3].astype(f"int{stored.bits}") / 2 ** (stored.bits - 8)
        return lab2rgb(np.dstack([values[..., 0] * (100 / top), chroma]))
    return values / np.float32(top) if 1 < stored.bits < 8 else values


def _last_plane_is_a_stain(values: np.ndarray) -> bool:
    if values.shape[2] not in (2, 4):
        return False
    alpha = values[::4, ::4, -1]
    return bool(((alpha == 0) | (alpha >= 0.98 * alpha.max())).mean() < _LEAST_OPAQUE_OR_CLEAR)


@dataclass(frozen=True)
class ColourStep:
    """Decided once for a picture, so that all of its windows are treated alike."""

    stored: Stored
    channel: int | None
    white: float
    grey: bool
    transparent: int

    @classmethod
    def of(
        cls, path: Path, stored: Stored, channel: int | None, probe: np.ndarray, reading: Reading
    ) -> "ColourStep":
        """`probe` holds stored values: the whole picture, or pieces from all over it."""
        light = _as_light(stored, probe)
        if channel is None and _last_plane_is_a_stain(light):
            raise _ask_for_channel(path, stored)
        planes = light[..., :3] if light.shape[2] >= 3 else light[..., :1]
        planes = planes if channel is None else light[..., channel : channel + 1]
        grey = all(np.array_equal(planes[..., 0], plane) for plane in np.moveaxis(planes, 2, 0)[1:])
        # Pieces of a colour slide may all be empty glass.
        grey &= not (stored.windowed and planes.shape[2] == 3 and np.ptp(planes) == 0)
        white = full_scale(planes[..., 0] if grey else planes, reading.fluorescent)
        if stored.bits > 8 and light.dtype == probe.dtype:
            white = reading.white_level or white
        return cls(stored, channel, white, grey, 0 if reading.crops or reading.fluorescent else 255)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        light = _as_light(self.stored, values)
        if self.channel is not None:
            light = light[..., self.channel]
        return standard_pixels(
            light, transparent=self.transparent, white=self.white, keep_colour=not self.grey
        )
