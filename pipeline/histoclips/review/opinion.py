"""What a tissue's acts come to: the reviewers' diagnosis, regions and notes as they now stand."""

from contextlib import suppress
from dataclasses import dataclass

import shapely

from histoclips.decision.patients import Severity
from histoclips.errors import InputError
from histoclips.review.acts import Act, Ring, Specimen, TissueActs
from histoclips.review.published import PublishedCohort

_GRID = 0.1  # pixels; QuPath writes an outline back with other digits


def area_of(rings: list[Ring]) -> shapely.Geometry:
    """An outline that was drawn by hand may cross itself."""
    if len(rings[0]) < 3:
        return shapely.Polygon()
    polygon = shapely.Polygon(rings[0], [hole for hole in rings[1:] if len(hole) >= 3])
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def outline_key(checksum: str, plane: int, rings: list[Ring]) -> tuple[str, int, bytes]:
    """The same for one outline on one image, wherever it starts and whichever way it runs."""
    return checksum, plane, shapely.normalize(shapely.set_precision(area_of(rings), _GRID)).wkb


@dataclass(frozen=True)
class Opinion:
    diagnosis: Act | None  # it may be that of a region
    regions: list[Act]  # the earliest first
    notes: list[Act]
    lapsed: list[Act]  # made on files that the tissue no longer has

    @classmethod
    def of(cls, acts: list[Act], specimen: Specimen, severity: Severity) -> "Opinion":
        """The last word counts, and a tissue is at least as bad as its worst region."""
        seen = {specimen.checksum, *(file.checksum for file in specimen.files)}
        lapsed = [act for act in acts if act.kind != "note" and act.checksum not in seen]
        diagnosis, by_outline = None, dict[tuple[str, int, bytes], Act]()
        for act in (act for act in acts if act.checksum in seen):
            if act.kind == "diagnosis":
                diagnosis = act if act.label else None
            elif act.kind == "region":
                key = outline_key(act.checksum, act.plane, act.rings)
                by_outline.pop(key, None)
                by_outline[key] = act
        regions = [act for act in by_outline.values() if act.label]
        for region in regions:
            if diagnosis is None:
                diagnosis = region if region.label == severity.worst else None
            elif severity.is_worse(region.label, diagnosis.label):
                diagnosis = region
        return cls(diagnosis, regions, [act for act in acts if act.kind == "note"], lapsed)

    def words(self, call: str) -> str:
        """Beside the model's call, in a list."""
        if self.diagnosis is None:
            return "no diagnosis yet"
        return "agreed" if self.diagnosis.label == call else self.diagnosis.label


def current_specimen(cohort: PublishedCohort | None, folder: TissueActs) -> Specimen:
    """As the last run found it. One that has gone, or lost its files, is as it was reviewed."""
    with suppress(InputError):
        if cohort and (now := Specimen.of(cohort, folder.key)) and now.files:
            return now
    return folder.specimen()


def opinion_on(cohort: PublishedCohort, key: str) -> Opinion:
    folder = TissueActs(cohort.results, cohort.place, key)
    if not (acts := folder.read()):
        return Opinion(None, [], [], [])
    return Opinion.of(acts, current_specimen(cohort, folder), cohort.model.caller.severity)
