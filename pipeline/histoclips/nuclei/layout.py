"""Where a picture's nuclei lie: in which piece, and in which square."""

from dataclasses import dataclass, replace

import numpy as np

from histoclips.formats.outlines.shapes import Shape
from histoclips.slides.pieces import Piece, PieceMap
from histoclips.slides.tally import Grid, Sums

_LEAST_TISSUE = 30  # squared diameters; ink on bare glass, or what regions exclude, is no piece
_LEAST_IN_SQUARE = 1


def _in_squares(shape: tuple[int, ...], grid: Grid, squares: np.ndarray) -> np.ndarray:
    """On the overview: where a close look has found tissue, and not dust or a shadow."""
    held = np.zeros([-(-extent // grid.side) for extent in grid.shape], bool)
    held[squares["row"], squares["column"]] = squares["tissue"] >= _LEAST_IN_SQUARE
    rows, columns = (
        (np.arange(own) * whole // own) // grid.side
        for own, whole in zip(shape, grid.shape, strict=True)
    )
    return held[np.ix_(rows, columns)]


@dataclass(frozen=True)
class Layout:
    map: PieceMap  # in the pixels of the file
    zoom: float
    pieces: list[Piece]
    squares: np.ndarray
    centres: np.ndarray  # of all nuclei, in the pixels of the picture

    @classmethod
    def of(
        cls,
        grid: Grid,
        zoom: float,
        tissue: np.ndarray,
        sums: list[Sums],
        centres: np.ndarray,
        cores: list[Shape],
    ) -> "Layout":
        """`tissue` is on the overview, and `cores` are those of a microarray that has names."""
        squares, shape = (
            grid.squares(sums, centres),
            (round(grid.shape[0] / zoom), round(grid.shape[1] / zoom)),
        )
        middles = (np.column_stack([squares["column"], squares["row"]]) + 0.5) * grid.side
        tissue = tissue & _in_squares(tissue.shape, grid, squares)
        # Sparse nuclei may be all that shows.
        columns, rows = (centres * np.divide(tissue.shape, grid.shape)[::-1]).astype(int).T
        tissue[rows.clip(max=len(tissue) - 1), columns.clip(max=tissue.shape[1] - 1)] = True
        found = PieceMap.of(tissue, shape, grid.diameter / zoom)
        if count := int(found.labels.max()):
            areas = np.bincount(found.nearest(*middles.T / zoom), squares["tissue"], count)
            found = found.only(areas >= _LEAST_TISSUE)
        found, pieces = found.numbered(cores)
        if len(centres) and not pieces:
            pieces = [Piece(0, shape[1] / 2, shape[0] / 2, shape[0] * shape[1], max(shape))]
        squares["piece"] = found.nearest(*middles.T / zoom)
        return cls(found, zoom, pieces, squares, centres)

    def pieces_at(self, centres: np.ndarray) -> np.ndarray:
        return self.map.nearest(*centres.T / self.zoom)

    def in_tissue(self, image: int, first_piece: int) -> tuple[list[Piece], np.ndarray]:
        """Its pieces and its squares, numbered among those of the tissue's other pictures."""
        squares = self.squares.copy()
        squares["image"] = image
        squares["piece"] = squares["piece"] + first_piece if self.pieces else -1
        return [replace(piece, image=image) for piece in self.pieces], squares
