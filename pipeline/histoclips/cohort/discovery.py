"""Finding the tissues of a sample sheet or a folder tree."""

import math
import unicodedata
from collections import Counter
from dataclasses import replace
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.folders import Account, companions, data_files, tissue_entries
from histoclips.cohort.numbers import parse_columns
from histoclips.cohort.scanner_extras import scanner_extras
from histoclips.cohort.slides import other_parts
from histoclips.cohort.tabular import Row, TextTable, column_key, read_table
from histoclips.cohort.tissues import Cohort, Source, Tissue, fold
from histoclips.errors import InputError, Problems, listing

_FILE_COLUMNS = ("path", "mask", "regions", "region_name", "microns_per_pixel")


def _sheet_header(rows: list[Row]) -> int | None:
    for index, (_, cells) in enumerate(rows[:50]):
        if len({"tissue", "path", "label"} & set(map(column_key, cells))) >= 2:
            return index
    return None


def _pixel_sizes(table: TextTable, keys: list[str]) -> list[float | None]:
    if "microns_per_pixel" not in keys:
        return [None] * len(table.rows)
    sizes = [row[0] for row in parse_columns(table, [keys.index("microns_per_pixel")])]
    for (line, _), size in zip(table.rows, sizes, strict=True):
        if size <= 0 or size > 20:
            raise InputError(
                f"{table.path}, line {line}: microns_per_pixel is {size:g}. Give the width of a "
                "pixel in microns, about 0.25 at 40x, or leave the cell empty."
            )
    return [None if math.isnan(size) else size for size in sizes]


def _describe(tissue: Tissue, row: dict[str, str], place: str) -> None:
    """Take the label and the carried columns from one of the tissue's rows."""
    label = row.get("label", "")
    if tissue.label and label and fold(tissue.label) != fold(label):
        raise InputError(
            f"{place}: tissue '{tissue.name}' is labelled both '{tissue.label}' and '{label}'. "
            "Give it one label, or give the rows different tissue names."
        )
    tissue.label = tissue.label or label
    for column, value in row.items():
        if column not in ("", "tissue", "label", *_FILE_COLUMNS):
            known, value = tissue.columns.get(column, ""), unicodedata.normalize("NFC", value)
            values = [*(known.split("\n") if known else []), *([value] if value else [])]
            tissue.columns[column] = "\n".join(dict.fromkeys(values))


def _add_files(
    cohort: Cohort,
    tissue: Tissue,
    row: dict[str, str],
    place: str,
    size: float | None,
    tables: bool,
) -> None:
    folder, region_name = cohort.origin.parent, row.get("region_name") or None
    path = paths.resolve(row["path"], folder)
    mask, regions = (
        paths.resolve(row[column], folder) if row.get(column) else None
        for column in ("mask", "regions")
    )
    if region_name and not regions:
        cohort.problems.append(
            f"{place}: region_name is '{region_name}', but 'regions' is empty. Name the file that "
            "holds the shapes, or empty the cell."
        )
    try:
        named = [each for each in (mask, regions) if each]
        account = data_files(path, place, tables, cohort.notices, named)
        files = account.used
        masks, outlines = (companions(files, extra, place) for extra in (mask, regions))
    except InputError as error:
        tissue.note_missing(path.name, str(error))
        return
    tissue.note_unread(account.causes())
    sources = [
        Source(file, own_mask, own_regions, size, parts=other_parts(file), region_name=region_name)
        for file, own_mask, own_regions in zip(files, masks, outlines, strict=True)
    ]
    earlier = [source for source in tissue.sources if source.region_name == region_name]
    if {source.path for source in earlier} & set(files):
        cohort.problems.append(
            f"{place}: {row['path']} is listed twice for '{tissue.name}'. Delete one row."
        )
    opened = {part for source in earlier for part in source.parts}
    tissue.sources += [source for source in sources if source.path not in opened]


def _drop_listed_extras(cohort: Cohort, tissue: Tissue) -> None:
    """A sheet that was made from a folder's listing names the slide's label too."""
    extras = scanner_extras([source.path for source in tissue.sources], listed=True)
    cohort.notices += extras.notices()
    tissue.sources = [source for source in tissue.sources if source.path not in extras.sure]
    if extras.sure and not tissue.sources:
        name = min(extras.sure).name
        cause = f"{name} was not read: it is named like a slide's label. If it is none, rename it."
        tissue.note_unread({name: cause})


def _read_sheet(cohort: Cohort, labelled: bool, tables: bool) -> None:
    needed = ["tissue", "path", "label"] if labelled else ["tissue", "path"]
    advice = f"A sample sheet needs the columns {listing(needed)}."
    table = read_table(cohort.origin, _sheet_header, f"no header row found. {advice}")
    keys = [column_key(name) for name in table.header]
    if absent := [column for column in needed if column not in keys]:
        raise InputError(f"{table.path}: no column {listing(absent)} in {listing(keys)}. {advice}")
    cohort.notices += table.notices
    tissues: dict[str, Tissue] = {}
    for (line, cells), size in zip(table.rows, _pixel_sizes(table, keys), strict=True):
        row, place = dict(zip(keys, cells, strict=True)), f"{table.path}, line {line}"
        if not (row["tissue"] and row["path"]):
            blank = "path" if row["tissue"] else "tissue"
            cohort.problems.append(f"{place}: '{blank}' is empty. Fill it in or delete the row.")
            continue
        tissue = tissues.setdefault(
            unicodedata.normalize("NFC", row["tissue"]), Tissue(row["tissue"], line=line)
        )
        with cohort.problems.collect():
            _describe(tissue, row, place)
        _add_files(cohort, tissue, row, place, size, tables)
    for tissue in tissues.values():
        _drop_listed_extras(cohort, tissue)
    uses = Counter(source.path for tissue in tissues.values() for source in tissue.sources)
    for tissue in tissues.values():
        shared = [
            uses[source.path] > 1 and paths.is_table(source.path) for source in tissue.sources
        ]
        tissue.sources = [replace(s, shared=x) for s, x in zip(tissue.sources, shared, strict=True)]
        cohort.tissues.append(tissue)


def _read_folder(cohort: Cohort, folder: Path, label: str, tables: bool) -> None:
    content, tissues = tissue_entries(folder, cohort.notices, tables), []
    for entry in content.used:
        tissue = Tissue(entry.name if paths.is_folder(entry) else paths.stem_of(entry), label)
        try:
            account = data_files(entry, f"Tissue '{tissue.name}'", tables, cohort.notices)
            tissue.sources = [Source(file, parts=other_parts(file)) for file in account.used]
            tissue.note_unread(account.causes())
        except InputError as error:
            tissue.note_missing(entry.name, str(error))
        tissues.append(tissue)
    # A loose file that was not read is a part of its namesake, or else a tissue with no result.
    by_name = {tissue.name: tissue for tissue in tissues}
    for file, cause in content.unread.items():
        parts = file.name.lstrip(".").split(".")
        names = [".".join(parts[:count]) for count in range(max(len(parts) - 1, 1), 0, -1)]
        owner = next((by_name[name] for name in names if name in by_name), None)
        if owner is None:
            owner = by_name[names[0]] = Tissue(names[0], label)
            tissues.append(owner)
        owner.note_unread(Account(unread={file: cause}).causes())
    cohort.tissues += tissues


def _read_tree(cohort: Cohort, labelled: bool, tables: bool) -> None:
    if not labelled:
        _read_folder(cohort, cohort.origin, "", tables)
    for entry in paths.entries(cohort.origin) if labelled else []:
        if not entry.is_dir():
            cohort.notices.append(f"'{entry.name}' not used: it is in no label's folder.")
        elif not paths.entries(entry):
            cohort.problems.append(f"{entry}: this label's folder is empty. Fill or remove it.")
        else:
            _read_folder(cohort, entry, entry.name, tables)
    names = [tissue.name for tissue in cohort.tissues]
    if len(set(names)) < len(names) and labelled:
        cohort.notices.append("Tissue names recur under two labels, so each is <label>/<tissue>.")
        for tissue in cohort.tissues:
            tissue.name = f"{tissue.label}/{tissue.name}"
    seen: set[str] = set()
    for tissue in cohort.tissues:
        if tissue.name in seen:
            cohort.problems.append(
                f"{cohort.origin}: two entries are named '{tissue.name}'. Rename one of them."
            )
        seen.add(tissue.name)


def read_cohort(
    origin: Path, *, labelled: bool, tables: bool = False, labels: tuple[str, ...] = ()
) -> Cohort:
    """Read a sheet or a folder, collecting problems. `tables` prefers tables to images.

    A folder is <label>/<tissue>/ if `labelled` or if a sub-folder is named after one of `labels`,
    and <tissue>/ otherwise.
    """
    if not origin.exists():
        raise InputError(
            f"{origin}: no such sample sheet or folder. Correct the path; in a config it is "
            "relative to the config file."
        )
    cohort = Cohort(origin, [], [], Problems())
    if origin.is_dir():
        names = {fold(entry.name) for entry in paths.entries(origin) if entry.is_dir()}
        by_label = bool(names & set(map(fold, labels)))
        _read_tree(cohort, labelled or by_label, tables)
    else:
        _read_sheet(cohort, labelled, tables)
    if not cohort.tissues:
        layout = "<label>/<tissue>/" if labelled else "<tissue>/"
        remedy = f"Lay the images out as {layout}" if origin.is_dir() else "Add a row for each"
        raise InputError(*cohort.problems, f"{origin}: empty, no tissues found. {remedy}.")
    cohort.notices += [
        f"Tissue '{tissue.name}': {tissue.missing[name]}"
        for tissue in cohort.tissues
        for name in sorted(tissue.strays)
    ]
    return cohort
