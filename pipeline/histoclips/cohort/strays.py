"""Whether a file that is no input is a harmless companion, or may hold tissue."""

import filecmp
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path

from histoclips.cohort import contents, paths
from histoclips.cohort.words import vocabulary, words_of

_UNFINISHED = vocabulary(
    ".part .partial .filepart .crdownload .download .opdownload .tmp .temp .icloud .aria2 "
    ".incomplete .gstmp"
)
# Papers, shortcuts, colour profiles, and what QuPath, ImageJ and Bio-Formats save beside an image.
_DOCUMENTS = vocabulary(
    ".pdf .doc .docx .odt .rtf .ppt .pptx .odp .msg .eml .lnk .icc .icm .lut .ico .pyc .qpdata "
    ".qpproj .backup .bfmemo .roi .lifext"
)
_CHECKSUMS = vocabulary(".md5 .sha1 .sha256 .sha512 .sfv")
# Text that describes, even where its lines hold numbers.
_DESCRIPTIONS = paths.OUTLINE_SUFFIXES - {".zip"} | vocabulary(
    ".md .log .ini .cfg .yaml .yml .toml .html .htm .py .r .ipynb .groovy .ijm .sh .cppipe .ndpa"
)
_NEVER_TISSUE = _DOCUMENTS | _CHECKSUMS | _DESCRIPTIONS
_ARRAYS = vocabulary(".npy .npz .mat .pt .pth .pkl .h5 .hdf5")
_DERIVED_WORDS = vocabulary(
    "feature features feats embedding embeddings coords mask masks labels seg inst flows"
)
_NOTE_WORDS = vocabulary("readme note notes license licence changelog log md sha checksums")
_PICTURE_SUFFIXES = vocabulary(".gif .heic .heif .avif .jxl .jxr .ppm .pgm .pnm .psd .dzi")
_LARGEST_COMPARED = 100_000_000  # bytes; planning must not read whole slides

_UNFINISHED_COPY = "it is an unfinished or hidden copy. Copy the file again, or remove it."
_UNKNOWN = (
    "it is in no format that histoclips reads, and may hold tissue. Convert it, or move it out "
    "of the folder."
)
_MISNAMED = (
    "it holds a picture, but its extension is not that of a format that histoclips reads. Rename "
    "or convert it, or move it out of the folder."
)


def is_note(path: Path) -> bool:
    """A .txt file may be a table, as QuPath's exports are, or words for a person."""
    if path.suffix.lower() != ".txt" or (head := contents.head_of(path)) is None:
        return False
    text = contents.as_text(head)
    named = set(words_of(path.stem)) & _NOTE_WORDS and "\t" not in (text or "")
    return text is not None and (bool(named) or contents.is_prose(text))


def is_torch_file(path: Path) -> bool:
    return path.suffix.lower() in (".pt", ".pth")


def torch_advice(path: Path) -> str:
    """Why such a bag is not read, and which file to use."""
    twins = path.with_suffix(".h5"), path.parent.parent / "h5_files" / f"{path.stem}.h5"
    twin = next((f"{f.parent.name}/{f.name}" for f in twins if f.is_file()), None)
    return (
        "it is a PyTorch pickle, which can run code when opened. Use "
        f"{twin or 'the .h5 files'} instead: CLAM writes them to h5_files, beside pt_files, and "
        "TRIDENT and STAMP write them by default."
    )


def is_backup_of(path: Path, used: Collection[Path]) -> bool:
    """As 'a.png.bak' and 'a.png~' are, where they hold the very bytes of a file that is read."""
    original = path.with_name(path.name[:-1] if path.name.endswith("~") else path.stem or path.name)
    with suppress(OSError):
        if original in used and path.is_file() and path.stat().st_size < _LARGEST_COMPARED:
            return filecmp.cmp(path, original, shallow=False)
    return False


def _names_an_input(path: Path, tables: bool) -> bool:
    """As 'a.png.part' does."""
    wanted = paths.TABLE_SUFFIXES - {".txt"} if tables else paths.IMAGE_SUFFIXES
    return any(f".{part}" in wanted for part in path.name.lower().rstrip("~").split(".")[1:])


def _holds_only_companions(archive: Path) -> bool:
    names = contents.member_names(archive)
    return names is not None and all(Path(name).suffix.lower() in _NEVER_TISSUE for name in names)


def _is_harmless(path: Path, head: bytes, tables: bool, derived: bool) -> bool:
    kind, text = paths.kind_of(path), contents.as_text(head)
    if kind == ".zip":
        return _holds_only_companions(path)
    if kind in _ARRAYS:
        return derived or (not tables and bool(set(words_of(path.stem)) & _DERIVED_WORDS))
    if tables:
        return is_note(path) or not head or (text is not None and contents.is_prose(text))
    return paths.is_table(path) or (text is not None and kind not in _PICTURE_SUFFIXES)


def why_unread(path: Path, *, tables: bool, derived: bool) -> str | None:
    """None for a companion. `tables` if those are the input; `derived` if it is named after one."""
    if paths.is_hidden(path) and path.is_dir():
        names = (name for _, _, files in os.walk(path) for name in files)
        return _UNFINISHED_COPY if any(_names_an_input(Path(n), tables) for n in names) else None
    head = contents.head_of(path)
    pictured = paths.is_image(path) or contents.shows_image(head or b"")
    if pictured and tables:
        return None
    if not pictured and (paths.kind_of(path) in _NEVER_TISSUE or path.name == "DICOMDIR"):
        return None
    hidden, unfinished = paths.is_hidden(path), path.suffix.lower() in _UNFINISHED
    if (hidden or unfinished or head == b"") and _names_an_input(path, tables):
        return _UNFINISHED_COPY
    if head is None:
        return "it cannot be opened. Check its permissions, or where the link leads."
    if pictured:
        return _MISNAMED
    if hidden or _is_harmless(path, head, tables, derived):
        return None
    if is_torch_file(path):
        return torch_advice(path)
    return _UNFINISHED_COPY if unfinished else _UNKNOWN
