"""The U-Net in floating point, which models of format 2 use. `byte_unet` shares its settings."""

import numpy as np
from scipy import ndimage
from skimage.segmentation import watershed

from histoclips.formats.labels import resampled_labels, without_specks
from histoclips.formats.pixels import resize, zoomed
from histoclips.nuclei.networks import WEIGHTS, pixel_maps
from histoclips.nuclei.segmenters.base import (
    Outlined,
    Segmenter,
)
from histoclips.slides.pen_strokes import whole_strokes

DIAMETER = 16.0  # of a typical nucleus in the network's input
OFFSET_UNIT = 8.0  # pixels, of the predicted way to a nucleus's centre
# Chosen on training images.
DEEP, SHALLOW = 0.35, 0.15  # heights of the relief
PARTING = 0.15  # how far the relief sinks where the ways to the centres part
SURE_BLEMISH = 2.5  # in log-odds; a patch that never gets this sure is dark tissue
SMALLEST_CORE = 8  # pixels of the network's
SMALLEST_AREA = 0.1  # of the squared typical diameter


def _relief(depth: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """High inside a nucleus. The ways converge there (divergence -2), and part between two."""
    divergence = ndimage.correlate1d(offsets[0], [-0.5, 0, 0.5], axis=0)
    divergence += ndimage.correlate1d(offsets[1], [-0.5, 0, 0.5], axis=1)
    return 1 / (1 + np.exp(-depth.clip(-30))) - PARTING * (OFFSET_UNIT * divergence + 1).clip(0)


def _cores(relief: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """Deep cores, which split touching nuclei, and faint nuclei that have no such core."""
    deep, count = ndimage.label(inside & (relief > DEEP))
    deep *= (np.bincount(deep.ravel()) >= SMALLEST_CORE).take(deep)
    shallow, _ = ndimage.label(inside & (relief > SHALLOW))
    coreless = np.bincount(shallow.ravel()) >= SMALLEST_CORE
    coreless[0] = coreless[shallow[deep > 0]] = False
    return np.where(coreless.take(shallow), shallow + count, deep)


def _flooded(relief: np.ndarray, cores: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """A watershed from the cores. Most clumps have only one, and need no flooding."""
    clumps, count = ndimage.label(inside)
    clump_of = np.zeros(cores.max() + 1, int)
    clump_of[cores[cores > 0]] = clumps[cores > 0]
    only_core = np.zeros(count + 1, np.int32)
    only_core[clump_of] = np.arange(len(clump_of))
    shared = np.bincount(clump_of, minlength=count + 1) > 1
    only_core[0] = shared[0] = 0
    crowded = shared.take(clumps)
    return np.where(crowded, watershed(-relief, cores, mask=crowded), only_core.take(clumps))


def _spread(labels: np.ndarray) -> np.ndarray:
    """One pixel into the background."""
    around = labels.copy()
    for these, those in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
        np.maximum(around[these], labels[those], out=around[these])
        np.maximum(around[those], labels[these], out=around[those])
    return np.where(labels > 0, labels, around)


def _sure_patches(blemish: np.ndarray) -> np.ndarray | None:
    if blemish.max() < SURE_BLEMISH:
        return None
    patches, count = ndimage.label(blemish > 0)
    return (np.bincount(patches[blemish >= SURE_BLEMISH], minlength=count + 1) > 0).take(patches)


class Unet(Segmenter):
    words = (
        "segmented by a U-Net trained on NuInsSeg (Mahbod et al., 2024), the 2018 Data Science "
        "Bowl (Caicedo et al., 2019) and TNBC (Naylor et al., 2019)"
    )
    weights = WEIGHTS / "unet-2.onnx"

    def outline(self, pixels: np.ndarray) -> Outlined:
        shape = pixels.shape[:2]
        values = pixels if pixels.ndim == 3 else pixels.astype(np.float32)
        scaled = resize(values, zoomed(shape, DIAMETER / self.diameter))
        planes = self.look.contrast.planes(scaled)
        maps = pixel_maps(self.weights, planes)
        inside, depth, blemish = maps[:3]
        relief = _relief(depth, maps[3:])
        labels = _flooded(relief, _cores(relief, inside > 0), inside > 0)
        # The outer edge is drawn at the image's own resolution.
        labels = resampled_labels(_spread(labels), shape) * (resize(inside, shape) > 0)
        patches = None if self.look.fluorescent else _sure_patches(blemish)
        if patches is not None:
            patches = whole_strokes(patches, planes, DIAMETER)
        return Outlined(
            without_specks(labels, SMALLEST_AREA * self.diameter**2),
            None if patches is None else resampled_labels(patches, shape),
        )
