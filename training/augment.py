"""A field as another laboratory might have stained, imaged and stored it."""

from dataclasses import dataclass

import cv2
import numpy as np
from blemishes import blemished
from glands import STAINS, blurred, smooth_noise

from histoclips.slides.contrast import Contrast

_UNMIX = np.linalg.inv(STAINS)
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)


@dataclass(frozen=True)
class View:
    """A patch in [0, 1], and a sample of the whole field's pixels that sets its contrast."""

    patch: np.ndarray
    sample: np.ndarray


Altered = tuple[View, np.ndarray, np.ndarray]


def _restained(rng: np.random.Generator, view: View) -> View:
    strength = 0.25 if rng.random() < 0.35 else 1.0
    white = view.sample.max(axis=0) + 0.02
    gains = np.exp(strength * (rng.uniform(-0.5, 1.0) + rng.normal(0, [0.2, 0.35, 0.3])))
    vectors = STAINS + strength * rng.normal(0, 0.09, (3, 3))
    vectors[:2, 2] *= 1 - strength * rng.uniform(0, 0.8, 2)  # many cameras render both bluer
    mixing = (_UNMIX * gains @ vectors.clip([[0.05], [0.02], [-1]])).astype(np.float32)
    exposure = (white if rng.random() < 0.3 else rng.uniform(0.8, 1.08)) * np.ones(3, np.float32)

    def restain(rgb: np.ndarray) -> np.ndarray:
        return (np.exp(np.log((rgb + 0.01) / white) @ mixing) * exposure).clip(0, 1)

    return View(restain(view.patch), restain(view.sample))


def _relit(rng: np.random.Generator, view: View) -> View:
    power, top = rng.lognormal(0, 0.25), view.sample.max() + 1e-3
    gain, ground = rng.uniform(0.3, 1.2), rng.uniform(0, 0.1)
    patch, sample = ((x / top) ** power * gain + ground for x in (view.patch, view.sample))
    if rng.random() < 0.3:
        haze = rng.uniform(0, 0.1) * gain * smooth_noise(rng, len(patch), 80).clip(0)
        patch = patch + haze[..., None]
    return View(patch.clip(0, 1), sample.clip(0, 1))


def _jpeg(rng: np.random.Generator, patch: np.ndarray) -> np.ndarray:
    quality = [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 96))]
    stored = cv2.imencode(".jpg", (patch.clip(0, 1)[..., ::-1] * 255 + 0.5).astype("u1"), quality)
    return np.atleast_3d(cv2.imdecode(stored[1], cv2.IMREAD_UNCHANGED))[..., ::-1] / np.float32(255)


def _imaged(rng: np.random.Generator, patch: np.ndarray, shrink: float, span: float) -> np.ndarray:
    """Blur, noise and compression, in a camera whose pixels are `shrink` times coarser."""
    size, shape = len(patch), patch.shape
    if shrink > 1:
        method = rng.choice([cv2.INTER_AREA, cv2.INTER_LINEAR, cv2.INTER_CUBIC])
        patch = cv2.resize(patch, (round(size / shrink),) * 2, interpolation=int(method))
    if (chance := rng.random()) < 0.25:
        patch = blurred(patch, rng.uniform(0.3, 1.4 / shrink**0.7))
    elif chance < 0.5:
        patch = np.atleast_3d(patch)
        patch = patch + rng.uniform(0.3, 1.6) * (
            patch - np.atleast_3d(blurred(patch, rng.uniform(0.7, 2)))
        )
    patch = np.atleast_3d(patch)
    if rng.random() < 0.5:
        patch = patch + rng.uniform(0, 0.03) * span * rng.standard_normal(patch.shape, np.float32)
    if rng.random() < 0.45 * span + 0.05:  # a dim image would lose all its colour
        patch = _jpeg(rng, patch)
    return cv2.resize(patch.clip(0, 1).astype(np.float32), (size, size)).reshape(shape)


def network_input(
    rng: np.random.Generator, view: View, shrink: float, blemish_share: float, stained: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The input planes of an altered view, and where a blemish was put on it.

    A view that is `stained` already keeps its colours, since they are what it has to teach.
    """
    fluorescent = view.patch.shape[2] == 1
    if not stained:
        view = _relit(rng, view) if fluorescent else _restained(rng, view)
    patch, sample, blemish = view.patch, view.sample, np.zeros(view.patch.shape[:2], bool)
    if not fluorescent:
        if rng.random() < blemish_share:
            patch, blemish = blemished(rng, patch)
            if rng.random() < 0.5:  # a blemish may or may not sway the contrast
                sample = np.vstack([sample, patch[::12, ::12].reshape(-1, 3)])
        if rng.random() < 0.1 and not stained:
            patch, sample = (np.repeat((x @ _LUMA)[..., None], 3, -1) for x in (patch, sample))
    contrast = Contrast.of(sample, fluorescent)
    patch = _imaged(rng, patch, shrink, float(contrast.span.mean()))
    # The rest of a field, or of a slide, may be paler or darker than the part that was outlined.
    lift = rng.exponential(0.12) * (rng.random() < 0.5) * (not fluorescent)
    span = contrast.span * (rng.lognormal(0.03, 0.13) + lift)
    jittered = Contrast(contrast.ground + lift * contrast.span, span, fluorescent)
    return jittered.planes(patch), blemish
