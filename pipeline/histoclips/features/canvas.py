"""Each nucleus masked, centred and turned upright on a common canvas, for PCA."""

import numpy as np
from scipy import ndimage


def upright_canvas(density: np.ndarray, mask: np.ndarray, side: int, zoom: float) -> np.ndarray:
    """The long axis runs down the canvas, and the chromatin's weight lies below and to the right.

    `zoom` is the same for all nuclei of a cohort, so that their sizes stay comparable.
    """
    points = np.argwhere(mask).astype(float)
    centre = points.mean(axis=0)
    points -= centre
    axes = np.linalg.eigh(points.T @ points)[1][:, ::-1]
    along = points @ axes
    # Where chromatin is even, the skew of the shape fixes the flip instead.
    skew = (along**3).sum(axis=0) / max(len(points), 1)
    axes = axes * np.where(density[mask] @ along + 1e-3 * skew < 0, -1, 1)
    masked = np.pad(np.where(mask, density, 0), 1)
    if zoom < 0.75:
        masked = ndimage.gaussian_filter(masked, (1 / zoom - 1) / 2)
    turn = axes / zoom
    offset = centre + 1 - turn @ np.full(2, (side - 1) / 2)
    return ndimage.affine_transform(masked, turn, offset, (side, side), order=1)
