"""Files with the same content, whatever they are called."""

import os
from collections.abc import Callable, Hashable, Iterable
from contextlib import suppress
from pathlib import Path

from histoclips.cohort import contents, paths, pictures
from histoclips.cohort.checksums import checksum

_GLIMPSE = 4096  # bytes at a file's start, middle and end; so only true copies are read whole


def _glimpse(path: Path) -> int:
    size = path.stat().st_size
    with path.open("rb") as file:
        starts = (0, size // 2, max(size - _GLIMPSE, 0))
        return hash(tuple(os.pread(file.fileno(), _GLIMPSE, start) for start in starts))


def _divided(alike: list[list[Path]], key: Callable[[Path], Hashable]) -> list[list[Path]]:
    parts: dict[tuple[int, Hashable], list[Path]] = {}
    for number, files in enumerate(alike):
        for file in files:
            with suppress(OSError):  # reading it will say what is wrong
                parts.setdefault((number, key(file)), []).append(file)
    return [files for files in parts.values() if len(files) > 1]


def _is_blank(path: Path) -> bool:
    """Unrelated tissues can each have an empty tile, or a table with no rows."""
    head = contents.head_of(path) or b""
    if paths.is_table(path) and (text := contents.as_text(head)) is not None:
        return len(text.strip().splitlines()) < 2
    return not any(head) or pictures.is_one_colour(path)


def identical_files(files: Iterable[Path]) -> list[list[Path]]:
    """The sets of two or more that hold the same bytes."""
    alike = [[file for file in dict.fromkeys(files) if file.is_file()]]
    for key in (os.path.getsize, _glimpse, checksum):
        alike = _divided(alike, key)
    return [copies for copies in alike if not _is_blank(copies[0])]
