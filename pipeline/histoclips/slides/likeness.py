"""A perceptual hash, by which a field is known again after it was saved anew, resized or turned.

It is the signs of 576 cosine coefficients: 72 bytes, with no amplitudes to rebuild a picture from.
The usual pHash takes the lowest frequencies, which show only where the tissue lies on the glass,
and so confuses different pieces that lie alike. These are the next ones up.
"""

from collections.abc import Sequence

import numpy as np

from histoclips.formats.pixels import resize

_SIDE = 64
_BAND = np.arange(16, 40)
_COSINES = np.cos(np.pi * _BAND[:, None] * (np.arange(_SIDE) + 0.5) / _SIDE)
# Copies differ in under a tenth of the signs, and different fields in over a third.
_MOST_DIFFERENT = 0.18


def likeness(pixels: np.ndarray) -> str:
    """Of standard pixels. Empty for a picture too small or too even to be known by."""
    grey = pixels.astype(np.float32) if pixels.ndim == 2 else pixels @ np.ones(3, np.float32)
    if min(grey.shape) < _SIDE or np.ptp(small := resize(grey, (_SIDE, _SIDE))) < 1:
        return ""
    return np.packbits(_COSINES @ small @ _COSINES.T > 0).tobytes().hex()


def _turned(own: str) -> np.ndarray:
    """In all eight orientations. Mirroring a picture changes the sign of the odd frequencies."""
    signs = np.unpackbits(np.frombuffer(bytes.fromhex(own), np.uint8)).reshape(len(_BAND), -1)
    odd = (_BAND % 2).astype(np.uint8)
    mirrored = [signs, signs ^ odd, signs ^ odd[:, None], signs ^ odd ^ odd[:, None]]
    return np.array([np.packbits(each) for one in mirrored for each in (one, one.T)])


def any_alike(own: Sequence[str], known: Sequence[str]) -> bool:
    if not known:
        return False
    others = np.frombuffer(bytes.fromhex("".join(known)), np.uint8).reshape(len(known), 1, -1)
    differences = (np.bitwise_count(others ^ _turned(each)).sum(axis=2).min() for each in own)
    return any(count <= _MOST_DIFFERENT * len(_BAND) ** 2 for count in differences)
