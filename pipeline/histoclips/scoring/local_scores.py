"""Where in a tissue its score comes from."""

import numpy as np
from scipy.spatial import KDTree

# Fewer nuclei than this give salt and pepper, and many more would blur a gland into its stroma.
_NEIGHBOURS, _MOST_SHARE = 60, 0.2
_LEAST_COMPANY = 0.6  # of the median; a stray nucleus on glass has only distant ones' score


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


def distinct_spots(
    places: np.ndarray, order: np.ndarray, apart: np.ndarray, count: int
) -> list[int]:
    """The first nuclei in `order` that lie `apart` (by nucleus) from all chosen before them."""
    free = np.ones(len(places), bool)
    chosen: list[int] = []
    while len(chosen) < count and free[order].any():
        chosen.append(spot := int(order[free[order].argmax()]))
        near = np.abs(places[:, 1:] - places[spot, 1:]).max(axis=1) < apart[spot]
        free &= ~(near & (places[:, 0] == places[spot, 0]))
        free[spot] = False
    return chosen


def in_tissue(places: np.ndarray, reach: np.ndarray) -> np.ndarray:
    """Which nuclei have a fair number of others within `reach` (by nucleus), for this tissue."""
    counts = np.empty(len(places))
    for image in np.unique(places[:, 0]):
        own = places[:, 0] == image
        points = places[own, 1:]
        counts[own] = KDTree(points).query_ball_point(
            points, reach[own], p=np.inf, return_length=True
        )
    return counts >= _LEAST_COMPANY * np.median(counts)
