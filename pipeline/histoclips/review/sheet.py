"""The reviews as a sample sheet, which `samples`, `adapt` and `monitor` take as it is."""

import hashlib
import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import shapely

from histoclips import layout
from histoclips.files import to_json, write_csv, write_text
from histoclips.review.acts import Act, Specimen, TissueActs
from histoclips.review.opinion import Opinion, area_of, current_specimen
from histoclips.review.published import published_cohorts

Row = dict[str, object]
KnownRows = dict[TissueActs, tuple[object, list[Row]]]  # with what they were made from
_FIRST = ("tissue", "label", "patient", "path", "mask", "regions", "region_name")
_LAST = ("region_of", "reviewer", "reviewed", "note")


def _areas(regions: list[Act]) -> Iterator[tuple[Act, shapely.Geometry]]:
    """Where two regions overlap, the later one has the overlap."""
    later: dict[tuple[str, int], list[shapely.Geometry]] = defaultdict(list)
    for act in reversed(regions):
        area, others = area_of(act.rings), later[act.checksum, act.plane]
        touching = [other for other in others if area.intersects(other)]
        if not (left := area.difference(shapely.union_all(touching))).is_empty:
            yield act, left
        others.append(area)


def _regions_file(results: Path, key: str, areas: list[tuple[Act, shapely.Geometry]]) -> str:
    """Named by its content, so that a copy of an earlier sheet keeps its regions.

    The shapes have no class, since a label such as 'debris' would be read as 'leave out'.
    """
    features = [
        {
            "type": "Feature",
            "geometry": json.loads(shapely.to_geojson(area)) | {"plane": {"z": act.plane, "t": 0}},
            "properties": {"objectType": "annotation"},
        }
        for act, area in areas
    ]
    text = to_json({"type": "FeatureCollection", "features": features})
    name = f"regions/{key}.{hashlib.sha256(text.encode()).hexdigest()[:12]}.geojson"
    if not (path := results / layout.REVIEW / name).exists():
        write_text(path, text)
    return name


def _signed(act: Act) -> Row:
    return {"label": act.label, "reviewer": act.author, "reviewed": act.time}


def _rows(folder: TissueActs, specimen: Specimen, opinion: Opinion) -> Iterator[Row]:
    """The whole tissue if it has a diagnosis, and its regions of each label as one more tissue."""
    patient = specimen.columns.get("patient") or specimen.name  # so that they are held out as one
    common: Row = {**specimen.columns, **dict.fromkeys(_LAST, ""), "patient": patient}
    if opinion.diagnosis:
        own = {"tissue": specimen.name, "note": " | ".join(note.text for note in opinion.notes)}
        for file in specimen.files:
            yield common | vars(file) | _signed(opinion.diagnosis) | own
    files, grouped = {file.checksum: file for file in specimen.files}, defaultdict(list)
    for act, area in _areas(opinion.regions):
        grouped[act.label, act.checksum].append((act, area))
    for (label, checksum), areas in sorted(grouped.items()):
        shapes = _regions_file(folder.results, folder.key, areas)
        file = replace(files[checksum], regions=shapes, region_name="")
        own = {"tissue": f"{specimen.name}: {label} regions", "region_of": specimen.name}
        yield common | vars(file) | _signed(areas[0][0]) | own


def _sheet(results: Path, known: KnownRows) -> list[Row]:
    cohorts = published_cohorts(results)
    severity = next(iter(cohorts.values())).model.caller.severity
    folders = TissueActs.all_in(results)
    uses, rows = Counter(folder.key for folder in folders), list[Row]()
    for folder in folders:
        specimen = current_specimen(cohorts.get(folder.place), folder)
        if uses[folder.key] > 1 and folder.place:  # two batches have a tissue of this name
            name = f"{specimen.name} ({Path(folder.place).name})"
            columns = specimen.columns | {"issued_as": specimen.name}
            specimen = replace(specimen, name=name, columns=columns)
        basis = folder.read(), specimen, severity
        if folder not in known or known[folder][0] != basis:
            known[folder] = basis, list(_rows(folder, specimen, Opinion.of(*basis)))
        rows += known[folder][1]
    return rows


def write_sheet(results: Path, known: KnownRows) -> None:
    """Again if an act came in meanwhile, as it may from another server on the same results.

    `known` is kept from call to call, so that an act costs only its own tissue's geometry.
    """
    written = None
    while (rows := _sheet(results, known)) != written:
        carried = [name for row in rows for name in row if name not in (*_LAST, "checksum")]
        columns = list(dict.fromkeys([*_FIRST, "microns_per_pixel", *carried, *_LAST]))
        write_csv(results / layout.REVIEW_SHEET, columns, written := rows)
