"""Checksums of input files, for provenance and for naming what is made from them."""

import hashlib
import os
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from histoclips.errors import MachineError, raise_if_machine_fault
from histoclips.files import read_json, to_json, write_text

# A file that was changed this recently can change again within the same tick of the clock.
_SETTLED_NANOSECONDS = 2_000_000_000
_LARGE_BYTES, _READERS = 32_000_000, 4  # large files are read side by side
_NOTICEABLE_BYTES = 5_000_000_000


def _store_checksum(folder: Path) -> str:
    """Of the names, sizes and times of its files: a Zarr store can hold a million."""

    def fail(error: OSError) -> None:
        raise error

    digest = hashlib.sha256()
    for parent, folders, names in os.walk(folder, onerror=fail):
        folders.sort()
        for file in (Path(parent, name) for name in sorted(names)):
            status = file.stat()
            line = f"{file.relative_to(folder)} {status.st_size} {status.st_mtime_ns}\n"
            digest.update(os.fsencode(line))
    return digest.hexdigest()


def checksum(path: Path) -> str:
    if path.is_dir():
        return _store_checksum(path)
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def file_record(path: Path) -> dict[str, str]:
    try:
        return {"name": path.name, "sha256": checksum(path)}
    except OSError as error:
        raise_if_machine_fault(error, path)
        raise


def _status(path: Path) -> tuple[str, int]:
    """What changes whenever the file does, or "" where that cannot be relied on; and its size.

    No copy tool can set the change time, whatever it does to the modification time.
    """
    now = path.stat()
    if path.is_dir():
        return "", sum(file.stat().st_size for file in path.rglob("*"))
    settled = time.time_ns() - now.st_ctime_ns > _SETTLED_NANOSECONDS
    return f"{now.st_size} {now.st_mtime_ns} {now.st_ctime_ns} {now.st_ino}" * settled, now.st_size


@dataclass(frozen=True)
class Fingerprint:
    """An input file as it was when the run was planned."""

    path: Path
    status: str
    size: int
    checksum: str

    def confirm(self, *, reread: bool = False) -> None:
        """What a job has made from other content must not be kept under this content's name."""
        try:
            untouched = not reread and self.status and _status(self.path)[0] == self.status
            if not untouched and checksum(self.path) != self.checksum:
                raise MachineError(
                    f"{self.path}: changed during the run. Run again once it has been written."
                )
        except OSError as error:
            raise MachineError(
                f"{self.path}: a job cannot read it ({error.strerror}), though it was readable "
                "when the run began. Check that its disk or share is mounted, and run again."
            ) from None


def _fingerprint(path: Path, status: str, size: int) -> Fingerprint | OSError:
    try:
        return Fingerprint(path, status, size, checksum(path))
    except OSError as error:
        return error


def fingerprints(paths: Iterable[Path], memory: Path) -> dict[Path, Fingerprint | OSError]:
    """A file is read once: `memory` holds its checksum for as long as its status is the same."""
    known: dict[str, str] = {}
    with suppress(FileNotFoundError, ValueError):
        known = read_json(memory)
    found: dict[Path, Fingerprint | OSError] = {}
    large = []
    for path in dict.fromkeys(paths):
        try:
            status, size = _status(path)
        except OSError as error:
            found[path] = error
            continue
        if status in known and os.access(path, os.R_OK):
            found[path] = Fingerprint(path, status, size, known[status])
        elif size > _LARGE_BYTES:
            large.append((path, status, size))
        else:
            found[path] = _fingerprint(path, status, size)
    if (total := sum(size for _, status, size in large if status)) > _NOTICEABLE_BYTES:
        print(f"Note: reading {total / 1e9:.0f} GB of new files for checksums.", file=sys.stderr)
    with ThreadPoolExecutor(_READERS) as readers:
        read = readers.map(lambda file: _fingerprint(*file), large)
        found.update(zip((path for path, _, _ in large), read, strict=True))
    now = {f.status: f.checksum for f in found.values() if isinstance(f, Fingerprint) and f.status}
    if now != known:
        write_text(memory, to_json(now))
    return found
