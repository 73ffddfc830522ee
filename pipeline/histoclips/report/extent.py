"""Where the suspicious tissue lies, how much of it there is, and each piece's part in it."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from string import ascii_uppercase

import numpy as np

from histoclips.checks.table import Check
from histoclips.decision.assessment import Assessment, PieceCall
from histoclips.decision.patients import NOT_EVALUABLE
from histoclips.decision.reasons import Reason
from histoclips.features.measured import PLACES
from histoclips.report.case import Case
from histoclips.report.pictures import zooms
from histoclips.report.results import DetectionLimit, PieceResult, Place, Position, Suspicious
from histoclips.scoring.suspicious import Area, local_heights, suspicious_areas
from histoclips.slides.pieces import greatest_length

_TELLING_NUCLEI = 50  # a crumb with so many could hold a focus


def _letters(number: int) -> str:
    """A, B, ... Z, AA: pieces have the numbers."""
    rest, last = divmod(number, len(ascii_uppercase))
    return (_letters(rest - 1) if rest else "") + ascii_uppercase[last]


def _times(value: float, factor: float | None) -> float | None:
    return None if factor is None else float(value * factor)


def _without_nuclei(piece: int) -> PieceCall:
    flags = [Check.NO_NUCLEI.code]
    return PieceCall(piece, 0, NOT_EVALUABLE, Reason.NOTHING_USABLE, None, None, flags, 0.0)


@dataclass(frozen=True)
class Extent:
    case: Case
    assessment: Assessment

    @cached_property
    def local(self) -> np.ndarray:
        assert self.assessment.scan is not None
        return local_heights(self.assessment.scan)

    @cached_property
    def areas(self) -> list[Area]:
        found, severity = self.assessment, self.case.caller.severity
        if found.scan is None:
            return []
        leans_worse = severity.rank(found.predicted) > 0
        taken_for = {p.piece: p.predicted if leans_worse else p.call for p in found.pieces}
        worse = {piece for piece, label in taken_for.items() if severity.rank(label) > 0}
        return suspicious_areas(found.scan, self.local, worse)

    @cached_property
    def _nucleus_areas(self) -> np.ndarray:
        """In squared diameters. A table has no areas, so there each nucleus counts as 1."""
        found = self.assessment
        assert found.scan and found.coverage
        places = found.scan.census.places
        return found.coverage.areas_at(places) if self.case.segmented else np.ones(len(places))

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
        scan = self.assessment.scan
        assert scan is not None
        image, x, y = scan.census.places[area.peak].tolist()
        image, heights = int(image), self.local[area.peak]
        ring, across, down = np.zeros((0, 2)) if area.ring is None else area.ring, 1.0, 1.0
        if self.case.segmented:
            picture = self.case.segmented.pictures[image]
            ring, (across, down) = ring.clip(0, picture.shape[::-1]), zooms(picture).tolist()
        level = max(np.flatnonzero(heights > 0), default=int(heights.argmax()))
        return Place(
            name=_letters(number),
            image=image,
            piece=int(scan.census.pieces[area.peak]) + 1,
            x=x / across,
            y=y / down,
            like=self.case.caller.classes[scan.levels[level]],
            peak=round(float(heights.max()), 2),
            nuclei=len(area.rows),
            area_mm2=self.square_mm(image, self._nucleus_areas[area.rows].sum()),
            length_mm=_times(greatest_length(ring @ [1, 1j]) / across, self._pixel_mm(image))
            if len(ring)
            else None,
            ring=(ring / (across, down)).round(1).tolist(),
        )

    @cached_property
    def places(self) -> list[Place]:
        return [self._place(*each) for each in enumerate(self.areas)]

    def suspicious(self, piece: int | None = None) -> Suspicious:
        """Of the tissue, or of one of its pieces."""
        found = self.assessment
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
        area_mm2 = self._area_once([place for _, place in own])
        return Suspicious(round(float(share), 6), area_mm2, longest)

    def _repeat_of(self, piece: int) -> int | None:
        return self.case.segmented.pieces[piece].repeat_of if self.case.segmented else None

    def _area_once(self, places: list[Place]) -> float:
        """Of several levels of one biopsy, only the one with the most counts."""
        by_piece, by_biopsy = defaultdict[int, float](float), defaultdict[int, float](float)
        for place in places:
            by_piece[place.piece - 1] += place.area_mm2 or 0
        for piece, area in by_piece.items():
            biopsy = piece if (first := self._repeat_of(piece)) is None else first
            by_biopsy[biopsy] = max(by_biopsy[biopsy], area)
        return sum(by_biopsy.values())

    def _position(self, piece: int) -> Position:
        if segmented := self.case.segmented:
            found = segmented.pieces[piece]
            pixel, picture = self._pixel_mm(found.image), segmented.pictures[found.image]
            sizes = _times(found.area, pixel and pixel**2), _times(found.length, pixel)
            middle = round(found.x), round(found.y / picture.aspect)
            return Position(picture.name, *middle, found.row, found.column, found.name, *sizes)
        places = self.case.measured.array(PLACES)
        points = places[(places[:, 0] == piece) & ~np.isnan(places).any(axis=1), 1:]
        return Position(
            str(piece + 1), *(points.mean(axis=0).round(1).tolist() if len(points) else ())
        )

    def _is_idle_crumb(self, own: PieceCall) -> bool:
        """Too small to be counted as a piece, with nothing in it to look at."""
        segmented, severity = self.case.segmented, self.case.caller.severity
        if not (segmented and segmented.pieces[own.piece].crumb):
            return False
        leaning = self.assessment.predicted
        # Where the whole tissue leans worse, one more crumb like it is no news.
        telling = self.places[:1] if severity.rank(leaning) > 0 else self.places
        suspicious = any(place.piece - 1 == own.piece for place in telling)
        uncleared = own.nuclei >= _TELLING_NUCLEI and own.call not in severity.classes
        uncleared = uncleared and leaning != severity.worst  # nothing worse can hide in it
        return not (suspicious or uncleared or severity.is_worse(own.predicted, leaning))

    def pieces(self) -> list[PieceResult]:
        """One without nuclei is listed too, unless it is a crumb."""
        found, segmented = self.assessment, self.case.segmented
        calls = {each.piece: each for each in found.pieces}
        results = []
        for piece in range(len(segmented.pieces)) if segmented else list(calls):
            own = calls.get(piece) or _without_nuclei(piece)
            if self._is_idle_crumb(own):
                continue
            judged = own.call, own.predicted, own.probability, own.nuclei, own.flags, own.searched
            where, how_much = self._position(piece), self.suspicious(piece)
            level_of = None if (first := self._repeat_of(piece)) is None else first + 1
            results.append(
                PieceResult(piece + 1, where, *judged, how_much, own.reason.value, level_of)
            )
        return results

    def detection_limit(self) -> DetectionLimit | None:
        """At this tissue's own threshold, which rises with its size."""
        search, scan = self.case.caller.search, self.assessment.scan
        limit = search.detection_limit(scan.thresholds[0]) if search and scan else None
        if limit is None:
            return None
        area = self.square_mm(0, limit.nuclei * self._nucleus_areas.mean())
        return DetectionLimit(limit.nuclei, limit.rate, limit.trials, area)
