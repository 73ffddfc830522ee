"""How much of a tissue's area was examined and fit to judge, and why the rest was not."""

from dataclasses import dataclass

import numpy as np

from histoclips.calling.flags import Flag
from histoclips.features.census import SQUARES
from histoclips.features.measured import Measured
from histoclips.slides.squares import SQUARE, SQUARE_DIAMETERS, square_of

SIZEABLE = 0.1  # of the area; with more unjudged, only the worst label can be called
_WORTH_A_FLAG = 0.02  # less is the specks that most clean sections have
_FILLED = 0.25 * SQUARE_DIAMETERS**2  # a square with less tissue says little of the focus
_BLURRED_DEVIATIONS, _LEAST_DEVIATION = 4.0, 0.03
_CAUSES = {
    "blurred": "blurred",
    "blemish": "under ink, text, dust or folds",
    "blood": "blood",
    "unread": "not read",
}


def _focus_tells(squares: np.ndarray) -> np.ndarray:
    spoilt = squares["blemish"] + squares["blood"] + squares["unread"]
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
    files_read: float  # the share of its images or tables; an unread one's area is unknown

    @classmethod
    def of(cls, tissue: Measured, least_sharpness: float | None) -> "Coverage":
        squares = tissue.array(SQUARES) if tissue.has(SQUARES) else np.zeros(0, SQUARE)
        blurred = _focus_tells(squares) & (squares["sharpness"] < (least_sharpness or 0))
        read = [file["name"] for file in tissue.files]
        unread = [name for name in tissue.skipped if name.partition(" page ")[0] not in read]
        return cls(squares, blurred, 1 - len(unread) / max(len(unread) + len(read), 1))

    def _lost(self) -> dict[str, np.ndarray]:
        lost = {cause: self.squares[cause] for cause in ("blemish", "blood", "unread")}
        rest = (self.squares["tissue"] - sum(lost.values())).clip(0)
        return {"blurred": rest * self.blurred} | lost

    def judged_areas(self) -> np.ndarray:
        """By square."""
        return (self.squares["tissue"] - sum(self._lost().values())).clip(0)

    def searched(self, piece: int | None = None) -> float:
        own = slice(None) if piece is None else self.squares["piece"] == piece
        whole = self.squares["tissue"][own].sum()
        share = float(self.judged_areas()[own].sum() / whole) if whole else 1.0
        return round(share * (self.files_read if piece is None else 1), 6)

    def in_focus(self, places: np.ndarray) -> np.ndarray:
        """By nucleus. Where all is blurred nothing is left out, since the flags say so."""
        sharp = ~np.append(self.blurred, False)[square_of(self.squares, places)]
        return sharp if sharp.any() else ~sharp

    def areas_at(self, places: np.ndarray) -> np.ndarray:
        """By nucleus: an equal part of its square's judged area."""
        owners = square_of(self.squares, places) + 1
        return (np.append(0, self.judged_areas())[owners]) / np.bincount(owners)[owners]

    def flags(self) -> list[Flag]:
        whole = self.squares["tissue"].sum() or 1
        shares = {cause: areas.sum() / whole for cause, areas in self._lost().items()}
        lost = sum(shares.values())
        if lost <= _WORTH_A_FLAG and not self.blurred.any():
            return []
        causes = [f"{max(share, 0.01):.0%} {_CAUSES[c]}" for c, share in shares.items() if share]
        message = f"Part of the tissue was not judged: {', '.join(causes)}."
        return [Flag("partly_judged", message, hides_tissue=bool(lost > SIZEABLE))]
