"""How much of a tissue's area was examined and fit to judge, and why the rest was not."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from histoclips.arrays import rows_by_value
from histoclips.checks.table import Check, Flag
from histoclips.features.census import SQUARES
from histoclips.features.measured import Measured
from histoclips.slides.squares import SQUARE, SQUARE_DIAMETERS, square_of

SIZEABLE = 0.1  # of the area; with more unjudged, only the worst label can be called
_WORTH_A_FLAG = 0.02  # less is the specks that most clean sections have
_FILLED = 0.25 * SQUARE_DIAMETERS**2  # a square with less tissue says little of the focus
_BLURRED_DEVIATIONS, _LEAST_DEVIATION = 4.0, 0.03
_CAUSES = {
    "blurred": "blurred",
    "blemish": "crushed, burnt, folded or inked",
    "blood": "blood",
    "unread": "not read",
}
_SPOILT = [cause for cause in _CAUSES if cause != "blurred"]  # these are columns of the squares
_GREYED = 0.3  # of a square's tissue
_GAP_SQUARES = 2  # across; a fold or a crushed edge is narrower, and a focus would jut out of it


def _focus_tells(squares: np.ndarray) -> np.ndarray:
    spoilt = sum(squares[cause] for cause in _SPOILT)
    return (squares["tissue"] - spoilt >= _FILLED) & (squares["sharpness"] > 0)


def least_sharpness(tissues: list[Measured]) -> float | None:
    """Below this, a square is blurred compared with those of these tissues."""
    every = [tissue.array(SQUARES) for tissue in tissues if tissue.has(SQUARES)]
    logs = np.log(np.concatenate([[], *(s["sharpness"][_focus_tells(s)] for s in every)]))
    if not len(logs):
        return None
    middle = np.median(logs)
    deviation = max(1.4826 * np.median(np.abs(logs - middle)), _LEAST_DEVIATION)
    return float(np.exp(middle - _BLURRED_DEVIATIONS * deviation))


@dataclass(frozen=True)
class Coverage:
    squares: np.ndarray  # none for tables and crops
    blurred: np.ndarray  # by square
    files_read: float = 1  # a file, or a part of one, whose area is unknown counts as one file

    @classmethod
    def of(cls, tissue: Measured, least_sharpness: float | None) -> "Coverage":
        squares = tissue.array(SQUARES) if tissue.has(SQUARES) else np.zeros(0, SQUARE)
        blurred = _focus_tells(squares) & (squares["sharpness"] < (least_sharpness or 0))
        read = [file["name"] for file in tissue.files]
        placed = read if squares["unread"].any() else []  # their gaps count by area
        unread = [
            name
            for name in tissue.skipped
            if name not in tissue.empty and name.partition(" page ")[0] not in placed
        ]
        return cls(squares, blurred, 1 - len(unread) / max(len(unread) + len(read), 1))

    def of_pieces(self, pieces: Sequence[int]) -> "Coverage":
        own = np.isin(self.squares["piece"], pieces)
        return replace(self, squares=self.squares[own], blurred=self.blurred[own], files_read=1)

    def _lost(self) -> dict[str, np.ndarray]:
        lost = {cause: self.squares[cause] for cause in _SPOILT}
        rest = (self.squares["tissue"] - sum(lost.values())).clip(0)
        return {"blurred": rest * self.blurred} | lost

    def judged_areas(self) -> np.ndarray:
        """By square."""
        return (self.squares["tissue"] - sum(self._lost().values())).clip(0)

    @property
    def area(self) -> float:
        return float(self.squares["tissue"].sum())

    @property
    def solid_area(self) -> float:
        """Without blood, which holds no focus."""
        return self.area - float(self.squares["blood"].sum())

    def fit_fraction(self) -> float:
        """Of the area that was read or is known to be missing: how much is fit to judge."""
        return float(self.judged_areas().sum() / self.area) if self.area else 1.0

    def losses(self) -> dict[str, float]:
        """The fractions of that area which are not, by their cause in words."""
        lost = {_CAUSES[cause]: float(areas.sum()) for cause, areas in self._lost().items()}
        return {cause: area / self.area for cause, area in lost.items() if area}

    def unjudged_squares(self) -> np.ndarray:
        """Those to grey out on a page. A blemish has an outline of its own."""
        lost = self.squares["blood"] + self.squares["unread"] > _GREYED * self.squares["tissue"]
        return self.squares[self.blurred | lost]

    def widest_gap(self) -> float:
        """The area of the largest patch in which nothing is fit to judge."""
        squares, widest = self.squares, 0.0
        lost = squares["tissue"] - squares["blood"] - self.judged_areas()
        gaps = np.flatnonzero(lost > np.maximum(squares["tissue"] / 2, _FILLED))
        for own in rows_by_value(squares["image"][gaps]).values():
            rows, columns = squares["row"][gaps[own]], squares["column"][gaps[own]]
            marked = np.zeros((rows.max() + 1, columns.max() + 1), bool)
            marked[rows, columns] = True
            wide = ndimage.binary_opening(marked, np.ones((_GAP_SQUARES,) * 2))
            areas = np.bincount(ndimage.label(wide)[0][rows, columns], lost[gaps[own]])
            widest = max(widest, areas[1:].max(initial=0))
        return widest

    def in_focus(self, places: np.ndarray) -> np.ndarray:
        """By nucleus. Where all is blurred nothing is left out, since the flags say so."""
        if not self.blurred.any():
            return np.ones(len(places), bool)
        sharp = ~np.append(self.blurred, False)[square_of(self.squares, places)]
        return sharp if sharp.any() else ~sharp

    def areas_at(self, places: np.ndarray) -> np.ndarray:
        """By nucleus: an equal part of its square's judged area."""
        owners = square_of(self.squares, places) + 1
        return (np.append(0, self.judged_areas())[owners]) / np.bincount(owners)[owners]

    def flags(self, hidden: int = 0) -> list[Flag]:
        """`hidden` is how many nuclei one gap could hide, if that is too many."""
        losses = self.losses()
        causes = ", ".join(f"{max(part, 0.01):.0%} {cause}" for cause, part in losses.items())
        if (lost := sum(losses.values())) > SIZEABLE:
            return [Check.MUCH_UNJUDGED.flag(causes=causes)]
        if hidden:
            return [Check.WIDE_GAP.flag(causes=causes, count=hidden)]
        noted = lost > _WORTH_A_FLAG or self.blurred.any()
        return [Check.LITTLE_UNJUDGED.flag(causes=causes)] if noted else []
