"""Users' paths, the files that folders hold, and safe file names for identifiers."""

import hashlib
import os
import re
import unicodedata
from functools import lru_cache
from pathlib import Path

from histoclips.cohort.image_formats import BY_SUFFIX
from histoclips.errors import InputError

IMAGE_SUFFIXES = frozenset(BY_SUFFIX)
TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods", ".parquet", ".h5", ".hdf5"}
OUTLINE_SUFFIXES = {".geojson", ".json", ".xml", ".annotations", ".roi", ".zip"}
_SYSTEM_FILES = {"thumbs.db", "ehthumbs.db", "desktop.ini", "__macosx", "@eadir", "icon\r"}
_SYSTEM_FILES |= {".ds_store", ".appledouble", ".thumbnails", ".ipynb_checkpoints", ".snapshot"}


def resolve(text: str, folder: Path) -> Path:
    """A path as typed on any system, relative to `folder`."""
    spellings = [text.replace("\\", "/"), text]
    spellings += [unicodedata.normalize(form, spellings[0]) for form in ("NFC", "NFD")]
    if "\0" in text:
        raise InputError(f"{text!r} cannot be a path. Correct it.")
    paths = [folder / os.path.expanduser(spelling) for spelling in dict.fromkeys(spellings)]
    path = next(filter(os.path.exists, paths), paths[0]) if paths[1:] else paths[0]
    # Resolving only the folder keeps the name of a link, which may say more than its target's.
    parent, name = os.path.split(path)
    return path.resolve() if name == ".." else Path(os.path.realpath(parent), name)


def natural_order(name: str) -> list[object]:
    parts = re.split(r"([0-9]+)", name.casefold())
    return [[int(part) if index % 2 else part for index, part in enumerate(parts)], name]


def is_hidden(path: Path) -> bool:
    """Copying tools hide a file until it is whole, as '.a.png.Xy12Zq'."""
    return path.name.startswith(".")


def entries(folder: Path, *, hidden_too: bool = False) -> list[Path]:
    """A folder's content in natural order, without what operating systems leave there."""
    litter = ("._", ".~lock.", "~$") if hidden_too else (".", "~$")
    names = [
        name
        for name in os.listdir(folder)
        if not name.startswith(litter) and name.casefold() not in _SYSTEM_FILES
    ]
    # MIRAX and VSI slides keep their data in a folder that is named after them.
    data = {name[:-5] for name in names if name.lower().endswith(".mrxs")}
    data |= {f"_{name[:-4]}_" for name in names if name.lower().endswith(".vsi")}
    return [folder / name for name in sorted(names, key=natural_order) if name not in data]


def is_folder(path: Path) -> bool:
    """A folder of inputs. An OME-Zarr folder is one image."""
    return path.is_dir() and not is_image(path)


def files_below(folder: Path, above: tuple[Path, ...] = ()) -> list[Path]:
    """Links are followed, but not back to a folder `above`, which would never end.

    A hidden folder stands for its content.
    """
    real = folder.resolve()
    if any(real == each or real in each.parents for each in above):
        return []
    if real == real.parent:
        raise InputError(f"{folder} is the whole file system. Name the tissue's own folder.")
    try:
        content = entries(folder, hidden_too=True)
    except OSError:
        if not above:
            raise
        return [folder]  # stands for whatever it holds, and costs no more than that
    return [
        file
        for entry in content
        for file in (
            files_below(entry, (*above, real))
            if is_folder(entry) and not is_hidden(entry)
            else [entry]
        )
    ]


def _unpacked(path: Path) -> Path:
    packed = path.suffix.lower() == ".gz" or path.name.lower().endswith("json.zip")
    return path.with_suffix("") if packed else path


def kind_of(path: Path) -> str:
    """The suffix in lower case: that of 'a.CSV.gz' is '.csv'."""
    return _unpacked(path).suffix.lower()


def stem_of(path: Path) -> str:
    return _unpacked(path).stem


def is_image(path: Path) -> bool:
    return path.suffix.lower() in IMAGE_SUFFIXES


def is_table(path: Path) -> bool:
    return kind_of(path) in TABLE_SUFFIXES


def is_bag(path: Path) -> bool:
    """A table of one slide's embeddings, as other tools write them."""
    return kind_of(path) in (".h5", ".hdf5")


@lru_cache(maxsize=65536)
def file_key(identifier: str) -> str:
    """A name that is safe in a shell, a wildcard and a URL, and unique even where case is lost."""
    if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,79}", identifier):
        return identifier
    letters = unicodedata.normalize("NFKD", identifier).encode("ascii", "ignore").decode()
    stem = re.sub(r"[^a-z0-9]+", "-", letters.lower())[:50].strip("-") or "id"
    digest = hashlib.sha256(identifier.encode(errors="backslashreplace")).hexdigest()
    return f"{stem}.{digest[:10]}"
