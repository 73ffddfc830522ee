"""Where the suspicious tissue lies, how much of it there is, and each piece's part in it."""

from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from histoclips.calling.assessment import NOT_EVALUABLE, PieceCall
from histoclips.calling.suspicious import Area, local_heights, suspicious_areas
from histoclips.features.measured import PLACES
from histoclips.report.case import Case
from histoclips.report.results import DetectionLimit, PieceResult, Place, Position, Suspicious
from histoclips.slides.pieces import greatest_length


def _letters(number: int) -> str:
    """A, B, ... Z, AA: pieces have the numbers."""
    rest, last = divmod(number, len(ascii_uppercase))
    return (_letters(rest - 1) if rest else "") + ascii_uppercase[last]


def _times(value: float, factor: float | None) -> float | None:
    return None if factor is None else float(value * factor)


@dataclass(frozen=True)
class Extent:
    case: Case

    @cached_property
    def local(self) -> np.ndarray:
        assert self.case.assessment.scan is not None
        return local_heights(self.case.assessment.scan)

    @cached_property
    def areas(self) -> list[Area]:
        found, severity = self.case.assessment, self.case.caller.severity
        if found.scan is None:
            return []
        leans_worse = severity.rank(found.predicted) > 0
        taken_for = {p.piece: p.predicted if leans_worse else p.call for p in found.pieces}
        worse = {piece for piece, label in taken_for.items() if severity.rank(label) > 0}
        return suspicious_areas(found.scan, self.local, worse)

    @cached_property
    def _nucleus_areas(self) -> np.ndarray:
        """In squared diameters. A table has no areas, so there each nucleus counts as 1."""
        found = self.case.assessment
        assert found.scan and found.coverage
        places = found.scan.census.places
        return found.coverage.areas_at(places) if self.case.segmented else np.ones(len(places))

    def _zoom(self, image: int) -> float:
        return self.case.segmented.pictures[image].zoom if self.case.segmented else 1

    def _pixel_mm(self, image: int) -> float | None:
        """Of the file's own pixels."""
        segmented, scale = self.case.segmented, self.case.model.scale
        size = (
            segmented
            and scale
            and (segmented.pictures[image].microns_per_pixel or scale.microns_per_pixel)
        )
        return size / 1000 if size else None

    def square_mm(self, image: int, squared_diameters: float) -> float | None:
        segmented, scale, pixel = self.case.segmented, self.case.model.scale, self._pixel_mm(image)
        if not (segmented and scale and pixel):
            return None
        diameter = scale.nucleus_diameter * scale.stretch(
            segmented.pictures[image].microns_per_pixel
        )
        return float(squared_diameters * (diameter * pixel) ** 2)

    def _place(self, number: int, area: Area) -> Place:
        scan = self.case.assessment.scan
        assert scan is not None
        image, x, y = scan.census.places[area.peak].tolist()
        image, heights = int(image), self.local[area.peak]
        zoom = self._zoom(image)
        ring = np.zeros((0, 2)) if area.ring is None else area.ring / zoom
        if self.case.segmented:
            ring = ring.clip(0, np.divide(self.case.segmented.pictures[image].shape[::-1], zoom))
        level = max(np.flatnonzero(heights > 0), default=int(heights.argmax()))
        return Place(
            name=_letters(number),
            image=image,
            piece=int(scan.census.pieces[area.peak]) + 1,
            x=x / zoom,
            y=y / zoom,
            like=self.case.caller.classes[scan.levels[level]],
            peak=round(float(heights.max()), 2),
            nuclei=len(area.rows),
            area_mm2=self.square_mm(image, self._nucleus_areas[area.rows].sum()),
            length_mm=_times(greatest_length(ring @ [1, 1j]), self._pixel_mm(image))
            if len(ring)
            else None,
            ring=ring.round(1).tolist(),
        )

    @cached_property
    def places(self) -> list[Place]:
        return [self._place(*each) for each in enumerate(self.areas)]

    def suspicious(self, piece: int | None = None) -> Suspicious:
        """Of the tissue, or of one of its pieces."""
        found = self.case.assessment
        if found.scan is None or found.coverage is None:
            return Suspicious()
        pairs = zip(self.areas, self.places, strict=True)
        own = [(area, place) for area, place in pairs if piece in (None, place.piece - 1)]
        weights, pieces = self._nucleus_areas, found.scan.census.pieces
        if self.case.segmented:
            weights, pieces = found.coverage.judged_areas(), found.coverage.squares["piece"]
        whole = weights.sum() if piece is None else weights[pieces == piece].sum()
        share = min(sum(self._nucleus_areas[area.rows].sum() for area, _ in own) / (whole or 1), 1)
        if not self._pixel_mm(0):
            return Suspicious(round(float(share), 6))
        longest = max((place.length_mm or 0 for _, place in own), default=0)
        return Suspicious(
            round(float(share), 6), sum(place.area_mm2 or 0 for _, place in own), longest
        )

    def _position(self, piece: int) -> Position:
        if segmented := self.case.segmented:
            found = segmented.pieces[piece]
            pixel, name = self._pixel_mm(found.image), segmented.pictures[found.image].name
            sizes = _times(found.area, pixel and pixel**2), _times(found.length, pixel)
            return Position(
                name, round(found.x), round(found.y), found.row, found.column, found.name, *sizes
            )
        places = self.case.measured.array(PLACES)
        points = places[(places[:, 0] == piece) & ~np.isnan(places).any(axis=1), 1:]
        return Position(
            str(piece + 1), *(points.mean(axis=0).round(1).tolist() if len(points) else ())
        )

    def pieces(self) -> list[PieceResult]:
        """One without nuclei is listed too."""
        found, segmented = self.case.assessment, self.case.segmented
        calls = {each.piece: each for each in found.pieces}
        results = []
        for piece in range(len(segmented.pieces)) if segmented else list(calls):
            own = calls.get(piece) or PieceCall(piece, 0, NOT_EVALUABLE, flags=["no_nuclei"])
            judged = own.call, own.predicted, own.probability, own.nuclei, own.flags
            searched = found.coverage.searched(piece) if found.coverage else 0.0
            where, how_much = self._position(piece), self.suspicious(piece)
            results.append(PieceResult(piece + 1, where, *judged, searched, how_much))
        return results

    def detection_limit(self) -> DetectionLimit | None:
        """At this tissue's own threshold, which rises with its size."""
        search, scan = self.case.caller.search, self.case.assessment.scan
        limit = search.detection_limit(scan.thresholds[0]) if search and scan else None
        if limit is None:
            return None
        area = self.square_mm(0, limit.nuclei * self._nucleus_areas.mean())
        return DetectionLimit(limit.nuclei, limit.rate, limit.trials, area)
