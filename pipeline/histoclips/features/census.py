"""Every nucleus of a tissue, where its measurements keep only a sample for training."""

from dataclasses import dataclass

import numpy as np

from histoclips.archives import mapped_array
from histoclips.features.measured import PLACES, Measured
from histoclips.features.space import JoinedSpace

# Arrays of a measured tissue.
PIECES = "pieces"  # by nucleus: which of the tissue's pieces it lies in
SQUARES = "squares"  # see slides/squares.py
VALUES = "values"


def of_all(name: str) -> str:
    """The name of an array's twin that has a row for every nucleus."""
    return f"census_{name}"


@dataclass(frozen=True)
class Census:
    tissue: Measured
    arrays: dict[str, np.ndarray]  # a slide's stay on disk
    places: np.ndarray
    pieces: np.ndarray
    is_sample: bool  # its rows are those of the measured tissue
    # For each source of tiles: a row for each tile and a last one for none, and each nucleus's row.
    tiles: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    @classmethod
    def of(cls, tissue: Measured, space: JoinedSpace) -> "Census | None":
        """The sample stands in where it is all there is, or all that `space` can describe.

        None for crops, which lie nowhere.
        """
        if not tissue.has(PLACES):
            return None
        needed = [name for name in space.parts if tissue.has(name)]
        whole = all(tissue.has(of_all(name)) for name in (VALUES, *needed))

        def array(name: str) -> np.ndarray:
            if not whole:
                return tissue.values if name == VALUES else tissue.array(name)
            if tissue.path is None:
                return tissue.array(of_all(name))
            return mapped_array(tissue.path, of_all(name))

        places = np.asarray(array(PLACES))
        pieces = np.asarray(array(PIECES)) if tissue.has(PIECES) else places[:, 0].astype(int)
        arrays = {name: array(name) for name in (VALUES, *needed)}
        return cls(tissue, arrays, places, pieces, not whole)

    def part(self, rows: np.ndarray | slice) -> Measured:
        arrays = {name: np.asarray(array[rows]) for name, array in self.arrays.items()}
        units = {name: getattr(self.tissue, name) for name in ("position_unit", "position_microns")}
        return Measured(self.tissue.names, arrays.pop(VALUES), arrays, **units)
