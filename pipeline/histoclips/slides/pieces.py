"""The separate pieces of tissue in a picture, or the cores of a microarray."""

from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from histoclips.formats.outlines.shapes import Shape
from histoclips.slides.microarray import grid_places

# In nuclear diameters. A narrower gap is a cleft or a tear, and a smaller island a crumb.
_NARROWEST_GAP, _SMALLEST_AREA = 4, 60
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

    def _points(self) -> list[np.ndarray]:
        """By piece, its pixels' centres in the picture, as x + iy."""
        found = ndimage.value_indices(self.labels, ignore_value=0).values()
        return [(x + 0.5) * self.steps[1] + 1j * (y + 0.5) * self.steps[0] for y, x in found]

    def _renumbered(self, numbers: np.ndarray) -> "PieceMap":
        """`numbers` has one for each piece. Pieces that share one are joined, and 0 drops them."""
        kept = np.unique(np.append(0, numbers), return_inverse=True)[1]
        return PieceMap(kept[self.labels], self.steps)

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
        large = areas >= min(_SMALLEST_AREA * diameter**2, areas.max(initial=0))
        return cls(labels, steps)._renumbered(np.cumsum(large) * large)

    def nearest(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """The piece of each place, from 0. A crumb counts with the piece that is nearest."""
        if self.labels.max() <= 1:
            return np.zeros(len(x), np.int32)
        source = ndimage.distance_transform_edt(
            self.labels == 0, return_distances=False, return_indices=True
        )
        rows = (y / self.steps[0]).astype(int).clip(0, self.labels.shape[0] - 1)
        columns = (x / self.steps[1]).astype(int).clip(0, self.labels.shape[1] - 1)
        return self.labels[tuple(source[:, rows, columns])].astype(np.int32) - 1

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
        return PieceMap(compact[1:].reshape(labels.shape), self.steps), names

    def _measures(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Centres, areas and lengths."""
        points, (down, across) = self._points(), self.steps
        centres = np.array([each.mean() for each in points])
        areas = np.array([len(each) for each in points]) * down * across
        return centres, areas, np.array([greatest_length(each) + across for each in points])

    def numbered(self, cores: list[Shape]) -> tuple["PieceMap", list[Piece]]:
        """In reading order, with a core's fragments joined. `cores` are named ones, if any."""
        if not self.labels.any():
            return self, []
        found, names = self._joined_by_name(cores) if cores else (self, [""] * self.labels.max())
        centres, areas, lengths = found._measures()
        disc = areas >= _ROUND * np.pi / 4 * lengths**2
        whole = disc & (areas >= _WHOLE_CORE * np.median(areas[disc])) if disc.any() else disc
        mostly_cores = areas[whole].sum() > areas.sum() / 2
        grid = grid_places(centres[whole], centres) if mostly_cores else None
        if grid is None:
            keys = np.column_stack([_bands(centres.imag, np.median(areas / lengths)), centres.real])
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
            pieces.append(Piece(0, centre.real, centre.imag, area, length, row, column, names[k]))
        return found, pieces
