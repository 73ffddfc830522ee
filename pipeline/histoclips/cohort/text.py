"""Decoding text files as editors and spreadsheets save them."""

import codecs
import re
from pathlib import Path

from histoclips.cohort.limits import read_bytes
from histoclips.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_PAGES = [f"cp{page}" for page in (*range(1250, 1258), 874, 932, 936, 949, 950)]


def unicode_encoding(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:2000]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return "utf-8"


def _code_page(raw: bytes) -> str:
    # Western text has accents here and there; other scripts give runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", raw):
        return "cp1252"
    from charset_normalizer import from_bytes

    match = from_bytes(raw, cp_isolation=_WINDOWS_PAGES).best()
    return match.encoding if match else "utf-8"


def read_text(path: Path) -> tuple[str, list[str]]:
    """The text, and a notice if its encoding had to be guessed."""
    raw = read_bytes(path)
    notices = []
    try:
        try:
            text = raw.decode(unicode_encoding(raw))
        except UnicodeDecodeError:
            page = _code_page(raw)
            text = raw.decode(page)
            example = re.search(r"\w*[^\x00-\x7f]+\w*", text)
            notices.append(
                f"{path.name} is not Unicode and was read as code page {page}. If "
                f"'{example[0] if example else ''}' looks wrong, save the file as UTF-8."
            )
    except UnicodeDecodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: not text in any known encoding. Save it as UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a"), notices
