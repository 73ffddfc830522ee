"""Label images in which several nuclei share a label: 8-bit files, and mosaics of tiles."""

import numpy as np
from scipy import ndimage

from histoclips.arrays import weighted_median
from histoclips.formats.labels import labelled_boxes

_SCATTERED = 6  # a nucleus in pieces still fills a sixth of its bounding box
_CRUMB = 0.1  # of the median area
_HABITUAL = 3  # with so many labels reused, a small or near part is a nucleus too
# In widths of a typical nucleus: how far apart the parts of one lie, and how far they reach.
_WIDEST_CUT, _WIDEST_NUCLEUS = 0.25, 1.6
_SPECK = 3  # pixels


def _nuclei_among(
    parts: np.ndarray, owner: np.ndarray, areas: np.ndarray, typical: float
) -> np.ndarray:
    """A number for each part, which it shares only with the rest of its own nucleus."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    boxes, width = np.array([box for _, box in labelled_boxes(parts)]), np.sqrt(typical)
    reach = 2 * _WIDEST_NUCLEUS * width
    places = np.column_stack([(boxes[:, :2] + boxes[:, 2:]) / 2, 2 * reach * owner[1:]])
    pairs = KDTree(places).query_pairs(reach, output_type="ndarray")
    starts, ends = boxes[pairs, :2], boxes[pairs, 2:]
    near = (starts.max(axis=1) - ends.min(axis=1)).max(axis=1) <= max(_WIDEST_CUT * width, 2)
    compact = (ends.max(axis=1) - starts.min(axis=1)).max(axis=1) <= _WIDEST_NUCLEUS * width
    joined = pairs[near & (compact | (areas[1:][pairs].min(axis=1) < _CRUMB * typical))]
    links = coo_array((np.ones(len(joined)), joined.T), shape=(len(boxes), len(boxes)))
    groups = csgraph.connected_components(links, directed=False)[1]
    kept = np.bincount(groups, areas[1:]) > _SPECK
    return np.append(0, (np.cumsum(kept) * kept)[groups])


def split_reused(labels: np.ndarray) -> tuple[np.ndarray, int]:
    """Gives each of several nuclei that share a label its own, and counts those added.

    A nucleus that a neighbour cuts in two, or that has a stray pixel beside it, stays one.
    """
    from skimage.measure import label as connected

    parts, count = connected(labels, connectivity=1, return_num=True)
    owner = np.zeros(count + 1, np.int64)
    owner[parts] = labels
    areas, pieces = np.bincount(parts.ravel()), np.bincount(owner[1:], minlength=1)
    if pieces.max() <= 1:
        return labels, 0
    typical = weighted_median(areas[1:], areas[1:])
    whole = np.bincount(owner[1:], areas[1:] > typical / 3)
    totals, boxes = np.bincount(owner[1:], areas[1:]), ndimage.find_objects(labels)
    reused = np.zeros(len(pieces), bool)
    for label in np.flatnonzero(pieces > 1):
        scattered = labels[boxes[label - 1]].size > _SCATTERED * totals[label]
        extent = max(labels[boxes[label - 1]].shape) / np.sqrt(typical)
        reused[label] = (scattered and extent > 2) or (whole[label] > 1 and extent > 3)
    if np.count_nonzero(reused) >= _HABITUAL or pieces[reused].sum() > _HABITUAL * 3:
        nuclei = _nuclei_among(parts, owner, areas, typical)
        return nuclei[parts], int(nuclei.max() - np.count_nonzero(pieces))
    apart = reused[owner] & (areas >= _CRUMB * typical)
    renamed = np.where(apart, labels.max() + np.cumsum(apart), owner * ~reused[owner])
    return renamed[parts], int(apart.sum() - reused.sum())
