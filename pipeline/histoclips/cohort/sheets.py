"""The tissues of a sample sheet, and the clinical tables that say more about them."""

import math
import unicodedata
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.config import CohortLayout
from histoclips.cohort.folders import companions, data_files
from histoclips.cohort.headers import Roles, header_among
from histoclips.cohort.lookup import Lookup
from histoclips.cohort.numbers import parse_columns
from histoclips.cohort.scanner_extras import scanner_extras
from histoclips.cohort.slides import other_parts
from histoclips.cohort.tabular import Row, TextTable, column_key, read_worksheets
from histoclips.cohort.tissues import Cohort, Source, Tissue, fold
from histoclips.cohort.words import identity_key
from histoclips.errors import InputError, listing

_FILE_COLUMNS = ("path", "mask", "regions", "region_name", "microns_per_pixel")
_DITTO = {'"', "''", "〃", "”", "„", "^", "ditto", "do.", "same", "as above", "same as above"}


@dataclass(frozen=True)
class Sheet:
    """A text file, or one worksheet of a workbook."""

    table: TextTable
    roles: Roles

    @property
    def keys(self) -> list[str]:
        return list(map(column_key, self.table.header))

    def rows(self) -> list[tuple[int, dict[str, str]]]:
        keys = self.keys
        return [(line, self.roles.row(keys, cells)) for line, cells in self.table.rows]

    def has(self, column: str) -> bool:
        return column_key(column) in self.keys

    def place(self, line: int) -> str:
        return f"{self.table.title}, line {line}"

    def is_clinical(self, known: set[str], earlier: list["Sheet"]) -> bool:
        """Whether it only describes: patients, or tissues that the `earlier` ones made `known`."""
        if "path" in self.roles or "tissue" not in self.roles:
            return "path" not in self.roles
        if len(self.roles.columns) == 1 and any(s.table.path == self.table.path for s in earlier):
            return True  # such as a worksheet that explains the columns
        names = {fold(row["tissue"]) for _, row in self.rows()} - {""}
        # After a list of identifiers, another that overlaps it is more likely its sequel.
        sequel = any("path" not in sheet.roles for sheet in earlier) and bool(names - known)
        return bool(names & known) and not sequel


def _names_files(rows: list[Row]) -> bool:
    names = (Path(cell) for _, cells in rows for cell in cells if " " not in cell)
    return any(paths.is_image(name) or paths.kind_of(name) == ".h5" for name in names)


def open_sheets(path: Path, layout: CohortLayout, notices: list[str]) -> list[Sheet]:
    """Every worksheet that has a header, and first those that most plainly list tissues."""

    def header(rows: list[Row]) -> int | None:
        if (found := header_among(rows, layout.columns)) is None and _names_files(rows):
            raise InputError(
                f"{path}: no header row found above a list of files. Begin every worksheet with "
                "the names of its columns, such as 'tissue' and 'path'."
            )
        return found

    advice = "A sample sheet needs the columns 'tissue' and 'path', and for training 'label'."
    sheets = []
    for table in read_worksheets(path, header, f"no header row found. {advice}"):
        keys = list(map(column_key, table.header))
        filled = [key for k, key in enumerate(keys) if any(cells[k] for _, cells in table.rows)]
        # The empty column that `init` leaves must not hide a filled one under another name.
        roles = Roles.of([key for key in keys if key != "patient" or key in filled], layout.columns)
        notices += table.notices
        if taken := roles.in_words(table.header):
            notices.append(f"{table.short_title}: took {taken}.")
        sheets.append(Sheet(table, roles))
    return sorted(sheets, key=lambda each: ("path" not in each.roles, len(each.roles.columns) < 2))


def _pixel_sizes(sheet: Sheet) -> list[float | None]:
    table, keys = sheet.table, sheet.keys
    if (key := sheet.roles.columns.get("microns_per_pixel", "microns_per_pixel")) not in keys:
        return [None] * len(table.rows)
    sizes = [row[0] for row in parse_columns(table, [keys.index(key)])]
    for (line, _), size in zip(table.rows, sizes, strict=True):
        if size <= 0 or size > 20:
            raise InputError(
                f"{sheet.place(line)}: microns_per_pixel is {size:g}. Give the width of a "
                "pixel in microns, about 0.25 at 40x, or leave the cell empty."
            )
    return [None if math.isnan(size) else size for size in sizes]


def _one_patient(tissue: Tissue, patient: str, place: str) -> str:
    """Otherwise the tissue would count for neither patient."""
    known = tissue.columns.get("patient", "")
    if fold(patient) in _DITTO:
        raise InputError(f"{place}: the patient is '{patient}'. Write the identifier in every row.")
    if known and patient and identity_key(known) != identity_key(patient):
        raise InputError(
            f"{place}: tissue '{tissue.name}' is of both patient '{known}' and '{patient}'. "
            "Correct one, or give the rows different tissue names."
        )
    return known or patient


def describe(tissue: Tissue, row: dict[str, str], place: str) -> None:
    """Take the label and the carried columns from one of the tissue's rows."""
    label = row.get("label", "")
    if tissue.label and label and fold(tissue.label) != fold(label):
        raise InputError(
            f"{place}: tissue '{tissue.name}' is labelled both '{tissue.label}' and '{label}'. "
            "Give it one label, or give the rows different tissue names."
        )
    tissue.label = tissue.label or label
    for column, cell in row.items():
        value = unicodedata.normalize("NFC", cell)
        if column == "patient":
            tissue.columns[column] = _one_patient(tissue, value, place)
        elif column not in ("", "tissue", "label", *_FILE_COLUMNS):
            known = tissue.columns.get(column, "")
            values = [*(known.split("\n") if known else []), *value.split("\n")]
            tissue.columns[column] = "\n".join(dict.fromkeys(filter(None, values)))


class SheetReader:
    """Gathers the tissues of one file, which may go on over several worksheets."""

    def __init__(self, cohort: Cohort, path: Path, layout: CohortLayout, tables: bool) -> None:
        self._cohort, self._folder, self._tables = cohort, path.parent, tables
        self._lookup = Lookup(layout.files, path.parent, tables)
        self._all_relative = layout.files is None
        self.tissues: dict[str, Tissue] = {}

    def read(self, sheet: Sheet) -> None:
        rows, first = sheet.rows(), sheet.table.title == str(self._cohort.origin)
        if "tissue" not in sheet.roles:
            _name_after_files([row for _, row in rows])
        for (line, row), size in zip(rows, _pixel_sizes(sheet), strict=True):
            place = sheet.place(line)
            if blank := next((key for key in ("tissue", "path") if row.get(key) == ""), None):
                self._cohort.problems.append(
                    f"{place}: '{blank}' is empty. Fill it in or delete the row."
                )
                continue
            new = Tissue(row["tissue"], line=line, sheet="" if first else sheet.table.short_title)
            tissue = self.tissues.setdefault(unicodedata.normalize("NFC", new.name), new)
            with self._cohort.problems.collect():
                describe(tissue, row, place)
            try:
                self._add_files(tissue, self._path_of(sheet, row, place), row, place, size)
            except InputError as error:
                name = Path(row.get("path", tissue.name).replace("\\", "/")).name
                tissue.note_missing(name, str(error))

    def _path_of(self, sheet: Sheet, row: dict[str, str], place: str) -> Path:
        if "path" not in row:
            return self._lookup.identified(row["tissue"], place)
        if self._all_relative and sheet.roles.columns["path"] == "path":
            return paths.resolve(row["path"], self._folder)
        return self._lookup.stated(row["path"], place)

    def _add_files(
        self, tissue: Tissue, path: Path, row: dict[str, str], place: str, size: float | None
    ) -> None:
        cohort, region_name = self._cohort, row.get("region_name") or None
        mask, regions = (
            paths.resolve(row[column], self._folder) if row.get(column) else None
            for column in ("mask", "regions")
        )
        if region_name and not regions:
            cohort.problems.append(
                f"{place}: region_name is '{region_name}', but 'regions' is empty. Name the file "
                "that holds the shapes, or empty the cell."
            )
        named = [each for each in (mask, regions) if each]
        account = data_files(path, place, self._tables, cohort.notices, named)
        masks, outlines = (companions(account.used, extra, place) for extra in (mask, regions))
        tissue.note_unread(account.causes())
        sources = [
            Source(file, own_mask, drawn, size, parts=other_parts(file), region_name=region_name)
            for file, own_mask, drawn in zip(account.used, masks, outlines, strict=True)
        ]
        earlier = [each for each in tissue.sources if each.region_name == region_name]
        if any(_overlap(source, other) for source in sources for other in earlier):
            cohort.problems.append(
                f"{place}: {row.get('path', path.name)} is listed twice for '{tissue.name}'. "
                "Delete one row."
            )
        opened = {part for source in earlier for part in source.parts}
        tissue.sources += [source for source in sources if source.path not in opened]

    def finished(self) -> list[Tissue]:
        for tissue in self.tissues.values():
            _drop_listed_extras(self._cohort, tissue)
        return list(self.tissues.values())


def _overlap(source: Source, other: Source) -> bool:
    """Two files of regions are two parts of their slide."""
    apart = source.regions and other.regions and source.regions != other.regions
    return source.path == other.path and not apart


def _name_after_files(rows: list[dict[str, str]]) -> None:
    """Without the folder and the extension, where that tells them apart."""
    stems = {row["path"]: paths.stem_of(Path(row["path"].replace("\\", "/"))) for row in rows}
    uses = Counter(stems.values())
    for row in rows:
        row["tissue"] = stems[row["path"]] if uses[stems[row["path"]]] == 1 else row["path"]


def _drop_listed_extras(cohort: Cohort, tissue: Tissue) -> None:
    """A sheet that was made from a folder's listing names the slide's label too."""
    extras = scanner_extras([source.path for source in tissue.sources], listed=True)
    cohort.notices += extras.notices()
    tissue.sources = [source for source in tissue.sources if source.path not in extras.sure]
    if extras.sure and not tissue.sources:
        name = min(extras.sure).name
        cause = f"{name} was not read: it is named like a slide's label. If it is none, rename it."
        tissue.note_unread({name: cause})


def join_clinical(cohort: Cohort, sheet: Sheet) -> None:
    """Each row describes one tissue, or all of one patient's."""
    by = "tissue" if "tissue" in sheet.roles else "patient"
    title, key_of = sheet.table.short_title, fold if by == "tissue" else identity_key
    tissues: dict[str, list[Tissue]] = {}
    for tissue in cohort.tissues:
        if name := tissue.name if by == "tissue" else tissue.columns.get("patient"):
            tissues.setdefault(key_of(name), []).append(tissue)
    rows = [(line, row) for line, row in sheet.rows() if row.get(by)]
    for line, row in rows:
        for tissue in tissues.get(key_of(row[by]), []):
            with cohort.problems.collect():
                describe(tissue, row, sheet.place(line))
    unknown = [row[by] for _, row in rows if key_of(row[by]) not in tissues]
    without = f" It also has {listing(unknown)}, with no file." if unknown else ""
    cohort.notices.append(
        f"{title} lists no files. {len(rows) - len(unknown)} of its rows were joined to the "
        f"tissues by '{by}'.{without}"
    )
