"""Which of a folder's files are a tissue's data, and which belong beside them."""

import os
import re
from pathlib import Path

from histoclips.cohort import paths
from histoclips.cohort.slides import one_file_a_slide
from histoclips.errors import InputError, listing

# What Cellpose, StarDist, QuPath and ImageJ add to an image's name.
_MASK_ENDINGS = ("_cp_masks", "_masks", "_mask", "_labels", "_label", "_seg", "_rois", "_roiset")
_DRAWING_ENDINGS = ("_cp_output", "_flows", "_outlines", "_cp_outlines", "_dp", "_overlay")
_MASK_FOLDERS = {"mask", "masks", "label", "labels", "overlay", "overlays"}
_NUCLEAR_TABLE = re.compile(r"nucle|nuc$", re.IGNORECASE)
_OTHER_TABLE = re.compile(r"(cells|cytoplasm|image|experiment|annotations?|relationships)$", re.I)


def _folded_stem(path: Path) -> str:
    stem = paths.stem_of(path).casefold().replace("-", "_").removesuffix(".ome")
    return stem.rpartition(".")[0] if paths.is_image(Path(stem)) else stem  # a.svs.geojson


def without_masks(images: list[Path], notices: list[str]) -> list[Path]:
    """Leaves out what another tool made of an image and wrote beside it."""
    plain = {_folded_stem(i) for i in images if i.parent.name.casefold() not in _MASK_FOLDERS}

    def derived(image: Path) -> bool:
        stem, endings = _folded_stem(image), _MASK_ENDINGS + _DRAWING_ENDINGS
        in_mask_folder = image.parent.name.casefold() in _MASK_FOLDERS and stem in plain
        named = (stem.endswith(end) and stem.removesuffix(end) in plain for end in endings)
        return in_mask_folder or any(named)

    masks = {image for image in images if derived(image)}
    if masks:
        notices.append(
            f"{listing(sorted(mask.name for mask in masks))}: taken for masks, and not segmented "
            "as images. Masks are used only where the sheet's 'mask' column names them."
        )
    return [image for image in images if image not in masks]


def _tables_of_nuclei(tables: list[Path], place: str, notices: list[str]) -> list[Path]:
    """CellProfiler writes a table for each kind of object."""
    kinds = {table: _OTHER_TABLE.search(paths.stem_of(table)) for table in tables}
    nuclear = {table for table in tables if _NUCLEAR_TABLE.search(paths.stem_of(table))}
    others = {table: kind[1].lower() for table, kind in kinds.items() if kind}
    if not nuclear and len(set(others.values())) > 1:
        objects = {kind for kind in others.values() if kind in ("cells", "cytoplasm")}
        if len(objects) > 1:
            raise InputError(
                f"{place}: {listing(table.name for table in others)} describe different kinds of "
                "object. Name the one to use in the sheet."
            )
        others = {table: kind for table, kind in others.items() if kind not in objects}
    kept = [table for table in tables if table in nuclear or table not in others]
    if 0 < len(kept) < len(tables):
        unused = sorted({table.name for table in tables if table not in kept})
        notices.append(f"{listing(unused)} not used: the nuclei are in '{kept[0].name}'.")
    return kept or tables


def data_files(path: Path, place: str, tables: bool, notices: list[str]) -> list[Path]:
    if not os.path.exists(path):
        raise InputError(
            f"{place}: {path} does not exist. Correct the path; it is relative to the file that "
            "names it."
        )
    if not paths.is_folder(path):
        return [path]
    try:
        files = paths.files_below(path)
    except OSError as error:
        raise InputError(f"{place}: {path} cannot be listed ({error.strerror}).") from None
    images = [] if tables else [file for file in files if paths.is_image(file)]
    wanted = images or [file for file in files if paths.is_table(file)]
    if not wanted:
        raise InputError(
            f"{place}: the folder {path} is empty of images and tables. Add TIFF, PNG, JPEG, BMP, "
            "slide or CSV files, or remove the tissue."
        )
    if len(wanted) < len(files):
        others = sorted(file.name for file in set(files) - set(wanted))
        notices.append(f"In {path.name}, {listing(others)} not used: not an input format.")
    if images:
        return without_masks(one_file_a_slide(images), notices)
    return _tables_of_nuclei(wanted, place, notices)


def tissue_entries(folder: Path, notices: list[str]) -> list[Path]:
    """Each sub-folder is a tissue, and so is each loose image or table."""
    entries = paths.entries(folder)
    images = without_masks(one_file_a_slide(list(filter(paths.is_image, entries))), notices)
    tissues = {*images, *(e for e in entries if paths.is_folder(e) or paths.is_table(e))}
    notices += [
        f"In {folder.name}, '{entry.name}' not used: not an input format."
        for entry in entries
        if entry not in tissues and not paths.is_image(entry)
    ]
    return [entry for entry in entries if entry in tissues]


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
