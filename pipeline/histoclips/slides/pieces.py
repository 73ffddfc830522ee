"""The separate pieces of tissue in a picture, or the cores of a microarray."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from PIL import Image
from scipy import ndimage

from histoclips.arrays import weighted_median
from histoclips.formats.outlines.shapes import Shape
from histoclips.slides.microarray import grid_places

# In nuclear diameters. A narrower gap is a cleft or a tear, and a smaller island a speck.
_NARROWEST_GAP, _SMALLEST_AREA = 4, 60
_WIDEST_TEAR = 1 / 30  # of the side of a square as large as the typical piece
# A pathologist does not count what is this small: against the largest piece, and in squared
# diameters (a quarter of a square millimetre).
_CRUMB_FRACTION, _LARGEST_CRUMB = 0.04, 9000
_CELLS_PER_DIAMETER = 1
_ROUND, _WHOLE_CORE = 0.55, 0.4  # of the disc around a piece; and of the typical core's area
_DIRECTIONS = np.exp(1j * np.pi * np.arange(16) / 16)


@dataclass(frozen=True)
class Piece:
    """In the pixels of its image's file."""

    image: int
    x: float
    y: float
    area: float
    length: float
    row: int | None = None
    column: int | None = None
    name: str = ""
    crumb: bool = False  # searched like any piece, but too small to be counted
    repeat_of: int | None = None  # among the tissue's pieces: another level of the same biopsy


def greatest_length(points: np.ndarray) -> float:
    """Of points x + iy, to half a percent."""
    return float(max(np.ptp((points * way).real) for way in _DIRECTIONS))


def _bands(heights: np.ndarray, width: float) -> np.ndarray:
    """Lines to read along: a new one begins where a piece lies a width below the last."""
    order, bands = np.argsort(heights), np.zeros(len(heights))
    bands[order[1:]] = np.cumsum(np.diff(heights[order]) > width)
    return bands


@dataclass(frozen=True)
class PieceMap:
    labels: np.ndarray  # coarse; 0 off the pieces
    steps: tuple[float, float]  # the picture's pixels down and across one of its own
    diameter: float  # of a nucleus, in the picture's pixels

    def _points(self) -> list[np.ndarray]:
        """By piece, its pixels' centres in the picture, as x + iy."""
        found = ndimage.value_indices(self.labels, ignore_value=0).values()
        return [(x + 0.5) * self.steps[1] + 1j * (y + 0.5) * self.steps[0] for y, x in found]

    def _renumbered(self, numbers: np.ndarray) -> "PieceMap":
        """`numbers` has one for each piece. Pieces that share one are joined, and 0 drops them."""
        kept = np.unique(np.append(0, numbers), return_inverse=True)[1]
        return replace(self, labels=kept[self.labels])

    @classmethod
    def of(cls, tissue: np.ndarray, shape: tuple[int, int], diameter: float) -> "PieceMap":
        """`tissue` is on the overview of a picture of this shape."""
        stride = max(int(diameter / _CELLS_PER_DIAMETER * len(tissue) / shape[0]), 1)
        coarse = np.asarray(Image.fromarray(tissue.view(np.uint8) * 255).reduce(stride)) / 255
        coarse = ndimage.uniform_filter(coarse, 3) if stride == 1 else coarse  # against specks
        steps = stride * shape[0] / tissue.shape[0], stride * shape[1] / tissue.shape[1]
        reach = max(round(_NARROWEST_GAP * diameter / steps[0]), 2)
        closed = ndimage.grey_closing(coarse > 0.25, reach, mode="nearest")
        labels, _ = ndimage.label(closed, np.ones((3, 3)))
        areas = np.bincount(labels.ravel())[1:] * steps[0] * steps[1]
        large = areas >= min(_SMALLEST_AREA * diameter**2, areas.max(initial=0) / 2)
        return cls(labels, steps, diameter)._renumbered(np.cumsum(large) * large)

    @cached_property
    def _nearest_labels(self) -> np.ndarray:
        source = ndimage.distance_transform_edt(
            self.labels == 0, return_distances=False, return_indices=True
        )
        return self.labels[tuple(source)].astype(np.int32)

    def nearest(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The piece of each place, from 0. A speck counts with the piece that is nearest."""
        if self.labels.max() <= 1:
            return np.zeros(len(x), np.int32)
        rows = (y / self.steps[0]).astype(int).clip(0, self.labels.shape[0] - 1)
        columns = (x / self.steps[1]).astype(int).clip(0, self.labels.shape[1] - 1)
        return self._nearest_labels[rows, columns] - 1

    def only(self, wanted: np.ndarray) -> "PieceMap":
        return self._renumbered(np.cumsum(wanted) * wanted) if wanted.any() else self

    def _joined_by_name(self, cores: list[Shape]) -> tuple["PieceMap", list[str]]:
        """Another tool's cores are taken as drawn, even where two of them touch."""
        labels, first = self.labels.copy(), self.labels.max() + 1
        rows, columns = np.nonzero(labels)
        y, x = (rows + 0.5) * self.steps[0], (columns + 0.5) * self.steps[1]
        for number, core in enumerate(cores, first):
            near = np.flatnonzero(core.box.holds(y, x))
            inside = near[core.contains(y[near], x[near])]
            labels[rows[inside], columns[inside]] = number
        cut = np.unique(self.labels[labels >= first])
        labels[np.isin(labels, cut)] = 0  # what juts out of a core counts with the nearest
        present, compact = np.unique(np.append(0, labels), return_inverse=True)
        names = [cores[k - first].name if k >= first else "" for k in present[1:]]
        return replace(self, labels=compact[1:].reshape(labels.shape)), names

    def _measures(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Centres, areas and lengths."""
        points, (down, across) = self._points(), self.steps
        centres = np.array([each.mean() for each in points])
        areas = np.array([len(each) for each in points]) * down * across
        return centres, areas, np.array([greatest_length(each) + across for each in points])

    def _grid(self) -> tuple[np.ndarray, np.ndarray] | None:
        """In a microarray: each piece's row and column, and whether it is a whole core."""
        centres, areas, lengths = self._measures()
        disc = areas >= _ROUND * np.pi / 4 * lengths**2
        whole = disc & (areas >= _WHOLE_CORE * np.median(areas[disc])) if disc.any() else disc
        mostly_cores = areas[whole].sum() > areas.sum() / 2
        grid = grid_places(centres[whole], centres) if mostly_cores else None
        return None if grid is None else (grid, whole)

    def _joined_across_tears(self) -> "PieceMap":
        """The larger a biopsy, the wider the gaps that leave it one piece."""
        cells = np.bincount(self.labels.ravel())[1:]
        reach = round(_WIDEST_TEAR * np.sqrt(weighted_median(cells, cells)))
        groups = ndimage.label(ndimage.maximum_filter(self.labels > 0, reach + 1))[0]
        numbers = np.zeros(len(cells) + 1, int)
        numbers[self.labels] = groups
        return self._renumbered(numbers[1:])

    def _crumbs(self, areas: np.ndarray) -> np.ndarray:
        return areas < min(_CRUMB_FRACTION * areas.max(), _LARGEST_CRUMB * self.diameter**2)

    def numbered(self, cores: list[Shape]) -> tuple["PieceMap", list[Piece]]:
        """In reading order, with fragments joined and crumbs last. `cores` are named ones."""
        if not self.labels.any():
            return self, []
        found, names = self._joined_by_name(cores) if cores else (self, [""] * self.labels.max())
        grid, whole = found._grid() or (None, None)
        if grid is None and not cores:
            found = found._joined_across_tears()
        centres, areas, lengths = found._measures()
        crumbs = found._crumbs(areas) & (grid is None and not cores)
        if grid is None:
            bands = np.full(len(areas), np.inf)
            bands[~crumbs] = _bands(centres.imag[~crumbs], np.median((areas / lengths)[~crumbs]))
            keys = np.column_stack([bands, centres.real, centres.imag])
        else:
            # Two whole cores in one place are a fault of the grid. They stay apart, as if named.
            _, place = np.unique(grid, axis=0, return_inverse=True)
            apart = (np.bincount(place, whole)[place] > 1) | np.array(list(map(bool, names)))
            keys = np.column_stack([grid, np.arange(len(grid)) * apart])
        _, first, numbers = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        found = found._renumbered(numbers + 1)
        pieces = []
        for k, centre, area, length in zip(first, *found._measures(), strict=True):
            row, column = (None, None) if grid is None else grid[k].tolist()
            x, y = centre.real, centre.imag
            pieces.append(Piece(0, x, y, area, length, row, column, names[k], bool(crumbs[k])))
        return found, pieces
