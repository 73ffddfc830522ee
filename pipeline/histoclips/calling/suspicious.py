"""The places in a tissue that look worse than the mildest label."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from histoclips.arrays import evenly, rows_by_value
from histoclips.calling.search import Scan
from histoclips.calling.windows import FEWEST_NUCLEI

_NEIGHBOUR = 4  # places are drawn on a grid as fine as the distance to this nearest nucleus
_SPACING_SAMPLE, _MOST_ACROSS = 2000, 3000
_IMAGE_APART = 1e9


@dataclass(frozen=True)
class Area:
    rows: np.ndarray  # of the census
    peak: int  # the row with the highest score
    ring: np.ndarray | None  # (x, y) vertices; None for nuclei without positions


def local_heights(scan: Scan) -> np.ndarray:
    """(nuclei, levels), with NaN for a nucleus that lies in no window."""
    return np.column_stack([scan.windows.at_nuclei(level) for level in scan.heights.T])


def heights_at(places: np.ndarray, scan: Scan, local: np.ndarray) -> np.ndarray:
    """The map's value at these places: that of the nearest nucleus which has one."""
    known = np.flatnonzero(scan.windows.covered())

    def points(at: np.ndarray) -> np.ndarray:
        return np.nan_to_num(at) * [_IMAGE_APART, 1, 1]

    tree = KDTree(points(scan.census.places[known]), balanced_tree=False)
    return local[known[tree.query(points(places))[1]]]


def _connected(points: np.ndarray, warm: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """Of one piece: the warm rows of each patch, and its outline."""
    from histoclips.nuclei.tracing import contours  # here, since a clear tissue needs no Numba

    sample = points[evenly(len(points), _SPACING_SAMPLE)]
    distances = KDTree(points, balanced_tree=False).query(sample, min(_NEIGHBOUR + 1, len(points)))[
        0
    ]
    step = max(
        np.median(distances.reshape(len(sample), -1)[:, -1]),
        np.ptp(points, axis=0).max() / _MOST_ACROSS,
        1e-9,
    )
    corner = points.min(axis=0) - 2 * step
    columns, rows = ((points[warm] - corner) / step).astype(int).T
    marked = np.zeros((rows.max() + 3, columns.max() + 3), bool)
    marked[rows, columns] = True
    patches, _ = ndimage.label(ndimage.binary_closing(marked, np.ones((3, 3))), np.ones((3, 3)))
    boxes, found = ndimage.find_objects(patches), []
    for patch, own in rows_by_value(patches[rows, columns]).items():
        down, across = boxes[patch - 1]
        ring = max(contours(ndimage.binary_fill_holes(patches[down, across] == patch)), key=len)
        found.append((warm[own], corner + (ring + np.array([across.start, down.start])) * step))
    return found


def suspicious_areas(scan: Scan, local: np.ndarray, worse_pieces: set[int]) -> list[Area]:
    """Worst first. Some windows of a mild tissue pass even odds by chance, so a patch counts only
    if it reaches the search's threshold, or lies in a piece that is itself taken for worse.
    """
    census, height = scan.census, np.fmax.reduce(local, axis=1)
    suspect = scan.windows.at_nuclei(scan.suspected().any(axis=1).astype(float)) > 0
    areas = []
    for piece, rows in rows_by_value(census.pieces).items():
        warm = (height[rows] > 0) | suspect[rows]
        if not (suspect[rows].any() or (piece in worse_pieces and warm.any())):
            continue
        points = census.places[rows, 1:]
        patches = (
            [(np.flatnonzero(warm), None)]
            if np.isnan(points).any()
            else _connected(points, np.flatnonzero(warm))
        )
        for own, ring in ((rows[own], ring) for own, ring in patches):
            if len(own) >= FEWEST_NUCLEI and (piece in worse_pieces or suspect[own].any()):
                areas.append(Area(own, int(own[height[own].argmax()]), ring))
    return sorted(areas, key=lambda area: -height[area.peak])
