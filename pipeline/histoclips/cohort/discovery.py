"""One cohort from sample sheets, clinical tables and folder trees."""

import os
import unicodedata
from collections import Counter
from dataclasses import replace
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.config import CohortLayout, as_list
from histoclips.cohort.sheets import Sheet, SheetReader, describe, join_clinical, open_sheets
from histoclips.cohort.tissues import Cohort, Source, Tissue, fold
from histoclips.cohort.trees import TreeReader
from histoclips.errors import InputError, Problems, listing


def _part(source: Source) -> tuple[str, ...]:
    """Its file and its regions, since other regions make another tissue of the same slide."""
    files = (os.path.realpath(path) for path in (source.path, source.regions) if path)
    return *files, source.region_name or ""


def _correct(cohort: Cohort, earlier: Tissue, later: Tissue, origin: Path) -> None:
    """Of one tissue in two sheets. What the later one leaves empty stays as it was."""
    if earlier.label and later.label and fold(earlier.label) != fold(later.label):
        cohort.notices.append(
            f"{origin.name} changes the label of '{later.name}' from '{earlier.label}' to "
            f"'{later.label}'."
        )
        earlier.label, earlier.line, earlier.sheet = later.label, later.line, later.sheet
    with cohort.problems.collect():
        describe(earlier, later.columns | {"label": later.label}, str(origin))
    again = {_part(source): source for source in later.sources}
    for k, source in enumerate(earlier.sources):
        own = again[_part(source)]
        size = own.microns_per_pixel or source.microns_per_pixel
        earlier.sources[k] = replace(source, mask=own.mask or source.mask, microns_per_pixel=size)


def _add(cohort: Cohort, tissues: list[Tissue], origin: Path) -> None:
    """A later sheet may name a tissue again, with the same files, to correct its label."""
    known = {unicodedata.normalize("NFC", tissue.name): tissue for tissue in cohort.tissues}
    for tissue in tissues:
        if (earlier := known.get(unicodedata.normalize("NFC", tissue.name))) is None:
            cohort.tissues.append(tissue)
        elif set(map(_part, earlier.sources)) != set(map(_part, tissue.sources)):
            cohort.problems.append(
                f"{origin}: an earlier sheet has a tissue '{tissue.name}' too, with other files. "
                "Rename one, or list all of its files in one sheet."
            )
        else:
            _correct(cohort, earlier, tissue, origin)


def _refuse_unlabelled(cohort: Cohort, sheets: list[Sheet]) -> None:
    if sheets and not any("label" in sheet.roles for sheet in sheets):
        names = dict.fromkeys(name for sheet in sheets for name in sheet.table.header if name)
        raise InputError(
            f"{cohort.origin}: no column 'label' in {listing(names, 20)}. Rename the column of "
            "diagnoses, or name it in the config, as in 'cohort: {columns: {label: NAME}}'."
        )


def _refuse_absent_columns(cohort: Cohort, sheets: list[Sheet], layout: CohortLayout) -> None:
    for role, name in layout.columns.items():
        if not any(sheet.has(name) for sheet in sheets):
            names = dict.fromkeys(each for sheet in sheets for each in sheet.table.header if each)
            raise InputError(
                f"cohort.columns.{role} is '{name}', but {cohort.origin} has no such column. "
                f"Choose from {listing(names, 20) or 'the columns of a sheet'}."
            )


def _let_stand_alone(cohort: Cohort, tissues: list[Tissue]) -> None:
    """Those of sheets that name no patients, beside a sheet that does."""
    alone = [tissue for tissue in tissues if not tissue.columns.get("patient")]
    if alone and any(tissue.columns.get("patient") for tissue in cohort.tissues):
        cohort.notices.append(
            f"The sheet of {listing(tissue.name for tissue in alone)} names no patients, so each "
            "is taken for a patient of its own. If it is not, the held-out figures are too good."
        )
        for tissue in alone:
            tissue.columns["patient"] = tissue.name


def _complete(cohort: Cohort) -> None:
    """Gives every tissue the same columns, and marks the tables that several of them name."""
    columns = dict.fromkeys((name for tissue in cohort.tissues for name in tissue.columns), "")
    uses = Counter(source.path for tissue in cohort.tissues for source in tissue.sources)
    for tissue in cohort.tissues:
        tissue.columns = columns | tissue.columns
        tissue.sources = [
            replace(source, shared=uses[source.path] > 1 and paths.is_table(source.path))
            for source in tissue.sources
        ]
        cohort.notices += [
            f"Tissue '{tissue.name}': {tissue.missing[name]}" for name in sorted(tissue.strays)
        ]
    unknown = [tissue for tissue in cohort.tissues if not tissue.columns.get("patient")]
    if 0 < len(unknown) < len(cohort.tissues):
        cohort.notices.append(
            f"No patient is given for {listing(tissue.name for tissue in unknown)} "
            f"({cohort.place_of(unknown)}), so no other patient's result takes them into account. "
            "If an empty cell means the patient above it, fill it in."
        )


def read_cohort(
    origin: Path | list[Path],
    *,
    labelled: bool,
    tables: bool = False,
    labels: tuple[str, ...] = (),
    layout: CohortLayout | None = None,
) -> Cohort:
    """Read sheets and folders, collecting problems. `tables` prefers tables to images.

    A folder is <label>/<tissue>/ if `labelled` or if a sub-folder is named after one of `labels`,
    and <tissue>/ otherwise.
    """
    origins, layout = as_list(origin), layout or CohortLayout()
    for each in origins:
        if not each.exists():
            raise InputError(
                f"{each}: no such sample sheet or folder. Correct the path; in a config it is "
                "relative to the config file."
            )
    cohort = Cohort(origins[0], [], [], Problems())
    listing_files: list[Sheet] = []
    clinical: list[Sheet] = []
    without_patients: list[Tissue] = []
    for each in origins:
        if each.is_dir():
            tree = TreeReader(cohort, each, tables, layout.patient_folders)
            tissues = tree.read(labelled, labels)
        else:
            reader = SheetReader(cohort, each, layout, tables)
            for sheet in open_sheets(each, layout, cohort.notices):
                known = {*reader.tissues, *(tissue.name for tissue in cohort.tissues)}
                if sheet.is_clinical(set(map(fold, known)), listing_files):
                    clinical.append(sheet)
                else:
                    listing_files.append(sheet)
                    reader.read(sheet)
            tissues = reader.finished()
        if not any(tissue.columns.get("patient") for tissue in tissues):
            without_patients += tissues
        _add(cohort, tissues, each)
    if not cohort.tissues:
        raise InputError(*cohort.problems, _why_empty(cohort.origin, labelled, clinical))
    for sheet in clinical:
        join_clinical(cohort, sheet)
    if labelled:
        if not any("patient" in sheet.roles for sheet in clinical):
            _let_stand_alone(cohort, without_patients)
        _refuse_absent_columns(cohort, listing_files + clinical, layout)
        if not any(tissue.label for tissue in cohort.tissues):
            _refuse_unlabelled(cohort, listing_files + clinical)
    _complete(cohort)
    return cohort


def _why_empty(origin: Path, labelled: bool, clinical: list[Sheet]) -> str:
    if clinical:
        return (
            f"{origin}: no column 'tissue' or 'path' in {listing(clinical[0].table.header, 20)}. "
            "Add them, or list a table of slides beside this one, as in 'samples: [a.csv, b.csv]'."
        )
    layout = "<label>/<tissue>/" if labelled else "<tissue>/"
    remedy = f"Lay the images out as {layout}" if origin.is_dir() else "Add a row for each"
    return f"{origin}: empty, no tissues found. {remedy}."
