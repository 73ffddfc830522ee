"""The places in a tissue that look worse than the mildest label."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree

from histoclips.arrays import evenly, rows_by_value
from histoclips.scoring.search import Scan
from histoclips.scoring.windows import FEWEST_NUCLEI, WINDOW_NUCLEI, side_by_side

_NEIGHBOUR = 4  # places are drawn on a grid as fine as the distance to this nearest nucleus
_SPACING_SAMPLE, _MOST_ACROSS = 2000, 3000
_TOUCHING = 7  # cells: about a window's width, so that a lumen does not part a lesion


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
    tree = KDTree(side_by_side(np.nan_to_num(scan.census.places[known])), balanced_tree=False)
    return local[known[tree.query(side_by_side(np.nan_to_num(places)))[1]]]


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
    corner = points.min(axis=0) - _TOUCHING * step
    columns, rows = ((points[warm] - corner) / step).astype(int).T
    marked = np.zeros((rows.max() + _TOUCHING, columns.max() + _TOUCHING), bool)
    marked[rows, columns] = True
    merged = ndimage.binary_fill_holes(ndimage.grey_closing(marked, _TOUCHING, mode="constant"))
    patches, _ = ndimage.label(merged, np.ones((3, 3)))
    boxes, found = ndimage.find_objects(patches), []
    for patch, own in rows_by_value(patches[rows, columns]).items():
        down, across = boxes[patch - 1]
        ring = max(contours(patches[down, across] == patch), key=len)
        found.append((warm[own], corner + (ring + np.array([across.start, down.start])) * step))
    return found


def suspicious_areas(scan: Scan, local: np.ndarray, worse_pieces: set[int]) -> list[Area]:
    """The most telling first. Some windows of a mild tissue pass even odds by chance, so a patch
    counts only if it reaches the search's threshold, or lies in a piece that is itself taken for
    worse and is a window's size or that piece's largest.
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
        least = max(min(WINDOW_NUCLEI, max(len(own) for own, _ in patches)), FEWEST_NUCLEI)
        for own, ring in ((rows[own], ring) for own, ring in patches):
            certain = suspect[own].any() and len(own) >= FEWEST_NUCLEI
            if certain or (piece in worse_pieces and len(own) >= least):
                areas.append(Area(own, int(own[height[own].argmax()]), ring))

    def weight(area: Area) -> tuple[int, float]:
        """Its worst label, and then its summed scores: a lone peak is often chance."""
        level = max(np.flatnonzero(local[area.peak] > 0), default=0)
        return int(level), float(height[area.rows].clip(0).sum())

    return sorted(areas, key=weight, reverse=True)
