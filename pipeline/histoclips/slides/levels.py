"""Levels of one biopsy: pieces with the same outline and pattern, however they are turned."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from histoclips.formats.pixels import darkest, resize
from histoclips.slides.pieces import Piece, PieceMap
from histoclips.slides.stain import DENSITY

_SIDE, _RADII = 64, 4  # of a section's picture: in pixels, and in its radii of gyration
_SAME_RADIUS = 1.2  # two levels differ by less than this factor
_ANGLES, _RINGS = 120, np.arange(2, _SIDE // 2, 2)
_FINEST, _COARSEST = 0.6, 4  # pixels: the pattern is the stain between these two blurs
# Correlations. Round cores and straight needle cores share an outline, but not a pattern.
_SAME_LAYOUT, _SAME_PATTERN = 0.6, 0.6
_SHIFT = 4  # pixels; a torn-off corner moves a section's centre
_ALL_SIDES = 4
_MOST_LEVELS = 24  # on one slide; a larger grid is a microarray


@dataclass(frozen=True)
class Section:
    """A piece, upright as it lies and at a standard size."""

    radius: float  # of gyration, in nuclear diameters
    pattern: np.ndarray
    rings: np.ndarray  # the spectrum of its stain along each circle round its centre

    @classmethod
    def of(cls, stain: np.ndarray, inside: np.ndarray, radius: float) -> "Section":
        smooth = [
            ndimage.gaussian_filter(stain, blur) / (ndimage.gaussian_filter(inside, blur) + 1e-3)
            for blur in (_FINEST, _COARSEST)
        ]
        pattern = (smooth[0] - smooth[1]) * (ndimage.minimum_filter(inside, 3) > 0.5)
        points = _RINGS[:, None] * np.exp(2j * np.pi * np.arange(_ANGLES) / _ANGLES)
        where = np.array([points.imag, points.real]) + (_SIDE - 1) / 2
        rings = ndimage.map_coordinates(ndimage.gaussian_filter(stain, 1), where, order=1)
        rings = (rings - rings.mean(axis=1, keepdims=True)) * np.sqrt(_RINGS)[:, None]
        return cls(radius, _unit(pattern), np.fft.rfft(_unit(rings)))

    def likeness(self, other: "Section") -> float:
        """The correlation of their patterns, at the turns that best match their layouts."""
        best = 0.0
        for mirrored in (False, True):
            theirs = other.rings if mirrored else other.rings.conj()
            by_turn = np.fft.irfft((self.rings * theirs).sum(axis=0), _ANGLES)
            peaks = by_turn == ndimage.maximum_filter(by_turn, _ANGLES // 8, mode="wrap")
            for turn in np.flatnonzero(peaks & (by_turn > _SAME_LAYOUT)):
                pattern = other.pattern[::-1] if mirrored else other.pattern
                turned = ndimage.rotate(pattern, -360 * turn / _ANGLES, reshape=False, order=1)
                spectrum = np.fft.rfft2(self.pattern) * np.fft.rfft2(_unit(turned)).conj()
                near = np.arange(-_SHIFT, _SHIFT + 1)
                best = max(best, np.fft.irfft2(spectrum)[np.ix_(near, near)].max())
        return float(best)


def _unit(values: np.ndarray) -> np.ndarray:
    return values / (np.linalg.norm(values) + 1e-9)


def _square_around(plane: np.ndarray, centre: np.ndarray, side: int) -> np.ndarray:
    top, left = np.rint(centre - side / 2 + 0.5).astype(int)
    square = np.zeros((side, side), np.float32)
    part = plane[max(top, 0) : top + side, max(left, 0) : left + side]
    square[max(-top, 0) :, max(-left, 0) :][: part.shape[0], : part.shape[1]] = part
    return resize(square, (_SIDE, _SIDE))


def sections_of(overview: np.ndarray, found: PieceMap, pieces: list[Piece]) -> list[Section | None]:
    """None for a crumb, a microarray's core, and a field that was cut out of its tissue."""
    sections: list[Section | None] = [None] * len(pieces)
    if sum(piece.row is not None for piece in pieces) > _MOST_LEVELS:
        return sections
    fine = np.divide(overview.shape[:2], found.labels.shape)
    for number, box in enumerate(ndimage.find_objects(found.labels)):
        edges = sum(
            (s.start == 0) + (s.stop == n) for s, n in zip(box, found.labels.shape, strict=True)
        )
        if pieces[number].crumb or edges == _ALL_SIDES:
            continue
        rows, columns = (
            slice(int(s.start * k), int(s.stop * k) + 1) for s, k in zip(box, fine, strict=True)
        )
        stain = DENSITY[darkest(overview[rows, columns])]
        inside = resize((found.labels[box] == number + 1).astype(np.float32), stain.shape)
        points = np.argwhere(inside > 0.5)
        if len(points) > 1:
            centre, radius = points.mean(axis=0), float(np.sqrt(points.var(axis=0).sum()))
            side = int(_RADII * radius) + 1
            planes = (_square_around(each, centre, side) for each in (stain * inside, inside))
            in_diameters = radius / fine[0] * found.steps[0] / found.diameter
            sections[number] = Section.of(next(planes), next(planes), in_diameters)
    return sections


def repeats(sections: list[Section | None]) -> dict[int, int]:
    """For each piece that is a further level of an earlier one: the first of those levels."""
    known = [(number, section) for number, section in enumerate(sections) if section]
    first: dict[int, int] = {}
    for position, (later, own) in enumerate(known):
        for earlier, other in known[:position]:
            as_large = 1 / _SAME_RADIUS < own.radius / other.radius < _SAME_RADIUS
            if as_large and own.likeness(other) > _SAME_PATTERN:
                first[later] = first.get(earlier, earlier)
                break
    return first
