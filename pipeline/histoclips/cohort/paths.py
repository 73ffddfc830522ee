"""Users' paths, the files that folders hold, and safe file names for identifiers."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path

SLIDE_SUFFIXES = {
    *(".svs", ".ndpi", ".scn", ".mrxs", ".vms", ".vmu"),
    *(".bif", ".svslide", ".dcm", ".czi"),
}
IMAGE_SUFFIXES = {".tif", ".tiff", ".btf", ".png", ".jpg", ".jpeg", ".bmp", *SLIDE_SUFFIXES}
TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods"}
OUTLINE_SUFFIXES = {".geojson", ".json"}
_SYSTEM_FILES = {"thumbs.db", "desktop.ini", "__macosx", "@eadir", "icon\r"}


def resolve(text: str, folder: Path) -> Path:
    """A path as typed on any system, relative to `folder`."""
    spellings = [text.replace("\\", "/"), text]
    spellings += [unicodedata.normalize(form, spellings[0]) for form in ("NFC", "NFD")]
    paths = [folder / os.path.expanduser(spelling) for spelling in spellings]
    path = next((path for path in paths if os.path.exists(path)), paths[0])
    # Resolving only the folder keeps the name of a link, which may say more than its target's.
    return path.resolve() if path.name == ".." else path.parent.resolve() / path.name


def natural_order(name: str) -> list[object]:
    parts = re.split(r"([0-9]+)", name.casefold())
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], name]


def entries(folder: Path) -> list[Path]:
    """A folder's content in natural order, without what operating systems leave there."""
    names = [
        name
        for name in os.listdir(folder)
        if not name.startswith((".", "~$")) and name.casefold() not in _SYSTEM_FILES
    ]
    # A MIRAX slide keeps its data in a folder of the same name.
    mirax = {name[:-5] for name in names if name.lower().endswith(".mrxs")}
    return [folder / name for name in sorted(names, key=natural_order) if name not in mirax]


def files_below(folder: Path) -> list[Path]:
    return [
        file
        for entry in entries(folder)
        for file in (files_below(entry) if entry.is_dir() else [entry])
    ]


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES


def file_key(identifier: str) -> str:
    """A name that is safe in a shell, a wildcard and a URL, and unique even where case is lost."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,79}", identifier):
        return identifier
    letters = unicodedata.normalize("NFKD", identifier).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^a-z0-9]+", "-", letters.lower())[:50].strip("-") or "id"
    digest = hashlib.sha256(identifier.encode(errors="backslashreplace")).hexdigest()
    return f"{stem}.{digest[:10]}"
