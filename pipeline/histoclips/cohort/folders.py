"""The account of a folder: each file is a tissue's data, a known companion, or unread."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

from histoclips.cohort import paths, pictures
from histoclips.cohort.image_formats import format_of
from histoclips.cohort.scanner_extras import holds_extras, may_stand_alone, scanner_extras
from histoclips.cohort.slides import one_file_a_slide, other_parts
from histoclips.cohort.strays import is_backup_of, is_note, is_torch_file, torch_advice, why_unread
from histoclips.cohort.words import words_of
from histoclips.errors import InputError, listing, note_skipped

# What Cellpose, StarDist, QuPath and ImageJ add to an image's name.
_MASK_ENDINGS = ("_cp_masks", "_masks", "_mask", "_labels", "_label", "_seg", "_rois", "_roiset")
_DRAWING_ENDINGS = ("_cp_output", "_flows", "_outlines", "_cp_outlines", "_dp", "_overlay")
_CELLPOSE_ENDINGS = ("_cp_masks", "_cp_output", "_cp_outlines", "_flows")  # of no field's name
_NAMED_LIKE_A_MASK = (
    "it is named like a mask or a drawing of another image, but looks like a field of its own. If "
    "it is one, rename it; if not, move it out of the folder."
)
_MASK_FOLDERS = {"mask", "masks", "label", "labels", "overlay", "overlays"}
# The last word in the names of CellProfiler's and QuPath's tables.
_NUCLEAR_WORDS = {"nuclei", "nucleus", "nuclear", "nuc"}
_OTHER_OBJECTS = {"cells", "cytoplasm"}
_NO_OBJECTS = {"image", "experiment", "annotation", "annotations", "relationships"}
_THUMBNAIL_SIDE = 512  # pixels, at most
_MOST_FLAGS = 10  # for unread files; a store of thousands gets one


@dataclass
class Account:
    used: list[Path] = field(default_factory=list)
    unread: dict[Path, str] = field(default_factory=dict)  # why, with the remedy

    def causes(self) -> dict[str, str]:
        """By file name, and without the folder, which may be renamed."""
        causes: dict[str, str] = {}
        files = list(self.unread)
        for file in files[:_MOST_FLAGS]:
            note_skipped(causes, file.name, f"{file.name} was not read: {self.unread[file]}")
        if rest := [file.name for file in files[_MOST_FLAGS:]]:
            causes[f"{len(rest)} more files"] = f"Nor were {listing(rest)} read."
        return causes


def _folded_stem(path: Path) -> str:
    stem = paths.stem_of(path).casefold().replace("-", "_").removesuffix(".ome")
    return stem.rpartition(".")[0] if paths.is_image(Path(stem)) else stem  # a.svs.geojson


def _made_from(file: Path, stems: Collection[str]) -> str | None:
    """The one of `stems` that it is named after, as other tools name what they make of an image."""
    stem, endings = _folded_stem(file), _MASK_ENDINGS + _DRAWING_ENDINGS
    sources = [stem] if file.parent.name.casefold() in _MASK_FOLDERS else []
    sources += [stem.removesuffix(end) for end in endings if stem.endswith(end)]
    return next((source for source in sources if source in stems), None)


def _without_masks(account: Account, images: list[Path], notices: list[str]) -> list[Path]:
    """A name alone does not make a mask: its pixels must be a mask's, or show its own image."""
    plain = {_folded_stem(i): i for i in images if i.parent.name.casefold() not in _MASK_FOLDERS}
    made = {image: plain[stem] for image in images if (stem := _made_from(image, plain))}
    doubtful = [image for image, source in made.items() if _may_be_a_field(image, source)]
    account.unread |= dict.fromkeys(doubtful, _NAMED_LIKE_A_MASK)
    if masks := sorted(mask.name for mask in made if mask not in doubtful):
        notices.append(
            f"{listing(masks)}: taken for masks, and not segmented as images. Masks are used only "
            "where the sheet's 'mask' column names them."
        )
    return [image for image in images if image not in made]


def _may_be_a_field(made: Path, source: Path) -> bool:
    if _folded_stem(made).endswith(_CELLPOSE_ENDINGS):
        return False
    if paths.is_image(made) and format_of(made).reader not in ("plain", "tiff"):
        return True  # no tool saves a mask in a scanner's format
    if pictures.is_grey(made) and pictures.is_grey(source) is False:
        return False
    return pictures.is_photograph(made) and not pictures.show_the_same(made, source)


def _thumbnails_of_bags(files: Collection[Path]) -> set[Path]:
    """STAMP saves a small picture of each slide beside its bag."""
    bags = {file.with_suffix("") for file in files if paths.is_bag(file)}
    named = (f for f in files if f.suffix.lower() == ".jpg" and f.with_suffix("") in bags)
    return {file for file in named if max(pictures.picture_size(file) or [0]) <= _THUMBNAIL_SIDE}


def _tables_of_nuclei(tables: list[Path], place: str, notices: list[str]) -> list[Path]:
    """An export has a table for each kind of object, whose names begin alike."""
    words = {table: words_of(paths.stem_of(table)) or ("",) for table in tables}
    objects = [table for table in tables if words[table][-1] not in _NO_OBJECTS]
    nuclear = [table for table in tables if set(words[table]) & _NUCLEAR_WORDS]

    def twins(table: Path, among: list[Path]) -> list[Path]:
        start = words[table][:-1]
        alike = (other for other in among if words[other][: len(start)] == start)
        return [other for other in alike if other != table and other.parent == table.parent]

    unused = []
    for table in tables:
        kind = "" if table in nuclear else words[table][-1]
        if kind in _NO_OBJECTS and twins(table, objects):
            unused.append(table)
        elif kind in _OTHER_OBJECTS:
            rivals = [t for t in twins(table, objects) if words[t][-1] in _OTHER_OBJECTS - {kind}]
            if twins(table, nuclear):
                unused.append(table)
            elif rivals:
                raise InputError(
                    f"{place}: {listing([table.name, rivals[0].name])} describe different kinds "
                    "of object. Name the one to use in the sheet."
                )
    kept = [table for table in tables if table not in unused]
    if unused:
        names = sorted({table.name for table in unused})
        notices.append(f"{listing(names)} not used: the nuclei are in '{kept[0].name}'.")
    return kept


def _is_input(file: Path) -> bool:
    if paths.is_hidden(file):
        return False
    return paths.is_image(file) or (paths.is_table(file) and not is_note(file))


def _account_for_strays(
    account: Account, folder: Path, strays: list[Path], tables: bool, notices: list[str]
) -> None:
    stems, harmless = {_folded_stem(file) for file in account.used}, []
    for file in strays:
        derived = _folded_stem(file) in stems or _made_from(file, stems) is not None
        cause = why_unread(file, tables=tables, derived=derived)
        if cause and not is_backup_of(file, account.used):
            account.unread[file] = cause
        else:
            harmless += [] if paths.is_hidden(file) else [file.name]
    if harmless:
        notices.append(f"In {folder.name}, {listing(sorted(harmless))}: companions, and not used.")


def _account_for_images(account: Account, images: list[Path], notices: list[str]) -> None:
    beside_unread = bool(account.unread)
    images = _without_masks(account, images, notices)
    extras = scanner_extras(images, beside_unread=beside_unread)
    notices += extras.notices()
    account.unread |= extras.doubtful
    account.used = [i for i in images if i not in extras.sure and i not in extras.doubtful]


def _sorted_out(files: list[Path], folder: Path, tables: bool, notices: list[str]) -> Account:
    """`tables` if those are the input, and otherwise images are."""
    wanted = [file for file in files if _is_input(file) and paths.is_table(file) == tables]
    account = Account(wanted if tables else one_file_a_slide(wanted))
    known = {*wanted, *(part for file in account.used for part in other_parts(file))}
    _account_for_strays(account, folder, [f for f in files if f not in known], tables, notices)
    if not tables:
        _account_for_images(account, account.used, notices)
    return account


def data_files(
    path: Path, place: str, tables: bool, notices: list[str], named: Collection[Path] = ()
) -> Account:
    """`named` are the masks and regions that the sheet gives, which may lie in the same folder."""
    if not os.path.exists(path):
        raise InputError(
            f"{place}: {path} does not exist. Correct the path; it is relative to the file that "
            "names it."
        )
    if is_torch_file(path):
        raise InputError(f"{place}: {path} is not read: {torch_advice(path)}")
    if not paths.is_folder(path):
        return Account([path])
    try:
        files = paths.files_below(path)
    except OSError as error:
        raise InputError(f"{place}: {path} cannot be listed ({error.strerror}).") from None
    inner = {each for each in named if path in each.parents}
    files = [file for file in files if not inner or not inner & {file, *file.parents}]
    inputs = set(filter(_is_input, files)) - _thumbnails_of_bags(files)
    tables = tables or (bool(inputs) and all(map(paths.is_table, inputs)))
    account = _sorted_out(files, path, tables, notices)
    if not account.used:
        raise InputError(
            f"{place}: the folder {path} is empty of images and tables. "
            + "".join(f"{cause} " for cause in account.causes().values())
            + "Add TIFF, PNG, JPEG, BMP, slide or CSV files, or remove the tissue."
        )
    if tables:
        account.used = _tables_of_nuclei(account.used, place, notices)
    return account


def tissue_entries(folder: Path, notices: list[str], tables: bool = False) -> Account:
    """Each sub-folder is a tissue, and so is each loose image or table."""
    entries = paths.entries(folder, hidden_too=True)
    entries = [entry for entry in entries if not (paths.is_hidden(entry) and entry.is_dir())]
    if extras := [entry for entry in entries if entry.is_dir() and holds_extras(entry)]:
        entries = [entry for entry in entries if entry not in extras]
        names = listing(extra.name for extra in extras)
        notices.append(f"{names}: taken for slides' labels or overviews, and not for a tissue.")
    if thumbnails := _thumbnails_of_bags(entries):
        entries = [entry for entry in entries if entry not in thumbnails]
        names = listing(sorted(file.name for file in thumbnails), 3)
        notices.append(f"{names}: taken for thumbnails of the bags beside them.")
    loose = [entry for entry in entries if not paths.is_folder(entry)]
    own_tables = {file for file in loose if paths.is_table(file) and _is_input(file)}
    images = {file for file in loose if paths.is_image(file) and _is_input(file)}
    if tables or (own_tables and not images):
        account = _sorted_out([f for f in loose if f not in images], folder, True, notices)
        account.used += _sorted_out(sorted(images), folder, False, notices).used
    else:
        account = _sorted_out([f for f in loose if f not in own_tables], folder, False, notices)
    for file, cause in list(account.unread.items()):
        if file in images and (may_stand_alone(file) or cause == _NAMED_LIKE_A_MASK):
            del account.unread[file]
            account.used.append(file)
    tissues = {*account.used, *own_tables, *(set(entries) - set(loose))}
    account.used = [entry for entry in entries if entry in tissues]
    return account


def companions(images: list[Path], path: Path | None, place: str) -> list[Path | None]:
    """Each image's mask or regions: the named file, or its namesake in the named folder."""
    if path is None:
        return [None] * len(images)
    if not os.path.exists(path):
        raise InputError(f"{place}: {path} does not exist. Correct the path or empty the cell.")
    if not path.is_dir():
        if len(images) > 1:
            raise InputError(
                f"{place}: one file, {path.name}, is given for {len(images)} images. Name a folder "
                "with a file for each image, or give each image its own row."
            )
        return [path]
    by_stem: dict[str, list[Path]] = {}
    for file in paths.files_below(path):
        by_stem.setdefault(_folded_stem(file), []).append(file)
    found: list[Path | None] = []
    for image in images:
        stems = [_folded_stem(image) + end for end in (*_MASK_ENDINGS, "")]
        alike = [file for stem in stems for file in by_stem.get(stem, []) if file != image]
        # Cellpose writes its pickle beside the masks, and a folder may hold namesakes of others.
        alike = [file for file in alike if not file.name.endswith("_seg.npy")] or alike
        alike = [file for file in alike if file.parent.name == image.parent.name] or alike
        if len(alike) != 1:
            raise InputError(
                f"{place}: {path} has {len(alike)} files named like {image.name}, and needs "
                "exactly one. Add or rename files, or give each image its own row."
            )
        found.append(alike[0])
    return found
