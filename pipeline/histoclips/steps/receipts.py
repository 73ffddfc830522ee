"""Which files under the results we wrote. No other file is ever removed or written over.

A receipt bears a result's name, and lists its files with their sizes and checksums.
"""

import errno
import hashlib
import json
import os
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from histoclips import layout
from histoclips.files import to_json, write_bytes, write_text

_PER_TISSUE = {folder.format(place="") for folder in (layout.OUTLINES, layout.SUSPICIOUS)}


def checksum(path: Path) -> str | None:
    """None for anything but a plain file, since we write nothing else."""
    if path.is_symlink() or not path.is_file():
        return None
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()[:16]


def place_aside(results: Path, file: str) -> Path:
    """Where to keep this version of a file that is not ours."""
    version = checksum(results / file) or os.urandom(8).hex()
    return results / layout.SET_ASIDE / version[:8] / file


def move(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        source.replace(target)
    except OSError as error:
        if error.errno != errno.EXDEV:  # `work` may be a link to another disk
            raise
        write_bytes(target, source.read_bytes())
        source.unlink()


@dataclass(frozen=True)
class Receipts:
    results: Path
    place: str = ""

    @cached_property
    def folder(self) -> str:
        return f"{self.results}/{layout.RECEIPTS.format(place=self.place)}"

    def files(self, name: str) -> dict[str, tuple[int, str]] | None:
        """None if there is no such receipt."""
        try:
            with open(f"{self.folder}/{name}", "rb", buffering=0) as stream:
                return json.loads(stream.read().decode())
        except (FileNotFoundError, ValueError):
            return None

    def stands(self, name: str) -> bool:
        """Whether the result was made, and all its files are still there."""
        if (files := self.files(name)) is None:
            return False
        try:
            return all(os.stat(f"{self.results}/{f}").st_size == x[0] for f, x in files.items())
        except (FileNotFoundError, NotADirectoryError):
            return False

    def withdraw(self, name: str) -> None:
        """Removes the result's files, apart from those that someone has changed since."""
        for file, (_, written) in (self.files(name) or {}).items():
            with suppress(FileNotFoundError):
                if checksum(path := self.results / file) == written:
                    path.unlink()
            if path.parent.parent.name in _PER_TISSUE:
                with suppress(OSError):  # unless it holds more
                    path.parent.rmdir()
        Path(self.folder, name).unlink(missing_ok=True)

    def publish(self, name: str, staged: Path) -> dict[str, Path]:
        """Moves all under `staged` to the same path under the results. Returns what it set aside.

        The receipt comes first, so that a kill leaves no file of ours that none lists.
        """
        self.withdraw(name)
        paths = sorted(staged.rglob("*"), key=lambda path: (-len(path.parts), path))
        files = {str(path.relative_to(staged)): path for path in paths if path.is_file()}
        listed = {file: (path.stat().st_size, checksum(path)) for file, path in files.items()}
        aside = {}
        for file, (_, new) in listed.items():
            in_the_way = os.path.lexists(path := self.results / file)
            if in_the_way and not file.startswith("work/") and checksum(path) != new:
                aside[file] = place_aside(self.results, file)
                move(path, aside[file])
        write_text(Path(self.folder, name), to_json(listed))
        for file, path in files.items():  # the deepest first: a table follows the pages it names
            move(path, self.results / file)
        for folder in set(paths) - set(files.values()):  # a rule may declare one that is empty
            (self.results / folder.relative_to(staged)).mkdir(parents=True, exist_ok=True)
        return aside
