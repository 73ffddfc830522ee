"""Where in a tissue its score comes from."""

import numpy as np
from scipy.spatial import KDTree

# Fewer nuclei than this give salt and pepper, and many more would blur a gland into its stroma.
_NEIGHBOURS, _MOST_SHARE = 60, 0.2


def local_scores(places: np.ndarray, pulls: np.ndarray) -> np.ndarray:
    """Each nucleus's pull, averaged over those around it: to first order, the score of that spot.

    `places` holds each nucleus's image, x and y.
    """
    local = np.empty(len(pulls))
    for image in np.unique(places[:, 0]):
        own = np.flatnonzero(places[:, 0] == image)
        if np.isnan(places[own]).any():
            local[own] = pulls[own].mean()
            continue
        count = min(_NEIGHBOURS, max(round(_MOST_SHARE * len(pulls)), 2), len(own))
        distances, nearest = KDTree(places[own, 1:]).query(places[own, 1:], range(1, count + 1))
        weights = np.exp(-1.5 * (distances / np.maximum(distances[:, -1:], 1e-9)) ** 2)
        local[own] = np.average(pulls[own][nearest], axis=1, weights=weights)
    return local
