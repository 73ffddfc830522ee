"""What a file's first bytes say about it, whatever it is called."""

import re
import zipfile
from contextlib import suppress
from pathlib import Path

from histoclips.cohort.numbers import is_numeral
from histoclips.cohort.text import unicode_encoding

_HEAD_BYTES = 8192
_IMAGE_SIGNATURE = re.compile(
    rb"\x89PNG|\xff\xd8\xff|II[*+]\0|MM\0[*+]|GIF8[79]a|BM.{4}\0{4}|RIFF.{4}WEBP|\0\0\0\x0c(jP|JXL)"
    rb"|\xffO\xffQ|.{4}ftyp(hei|avi|mif)|ZISRAW|\xda\xce\xbe\n|.{128}DICM|P[1-7]\s+[\d#]"
    rb"|p\0\0\0.{4}\*",
    re.DOTALL,
)
_CONTROL_CHARACTER = re.compile(r"[\0-\x08\x0e-\x19\x1c-\x1f]")


def head_of(path: Path) -> bytes | None:
    """None for what cannot be opened, and for a pipe or device, which might never answer."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return stream.read(_HEAD_BYTES)
    return None


def shows_image(head: bytes) -> bool:
    return bool(_IMAGE_SIGNATURE.match(head))


def as_text(head: bytes) -> str | None:
    text = head.decode(unicode_encoding(head), errors="replace")
    return None if _CONTROL_CHARACTER.search(text) else text


def is_prose(text: str) -> bool:
    """Whether it has neither a row of column names nor rows of numbers."""
    lines = [line for line in text.splitlines() if line.strip()]
    rows = [[cell.strip(' "') for cell in re.split(r"[,;\t|]", line)] for line in lines]
    numeric = sum(any(map(is_numeral, row)) for row in rows[1:])
    return bool(lines) and "\t" not in lines[0] and 2 * numeric <= len(rows) - 1


def member_names(path: Path) -> list[str] | None:
    """The files in a zip archive, or None if it is not one."""
    try:
        with zipfile.ZipFile(path) as archive:
            return [name for name in archive.namelist() if not name.endswith("/")]
    except (zipfile.BadZipFile, OSError, ValueError, NotImplementedError):
        return None
