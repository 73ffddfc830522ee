"""Checksums of input files: exact ones for provenance, quick ones for deciding what to redo."""

import hashlib
import os
from pathlib import Path

from histoclips.files import read_json, write_json

_HASH_WHOLE_BELOW = 32_000_000
_BLOCKS, _BLOCK_BYTES = 16, 65536


def file_record(path: Path) -> dict[str, str]:
    with path.open("rb") as stream:
        return {"name": path.name, "sha256": hashlib.file_digest(stream, "sha256").hexdigest()}


def _fingerprint(path: Path, status: os.stat_result) -> str:
    if status.st_size < _HASH_WHOLE_BELOW:
        return file_record(path)["sha256"][:20]
    # Reading every slide would take hours. Samples and both file times catch a replacement.
    digest = hashlib.sha256(f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}".encode())
    with path.open("rb") as stream:
        for block in range(_BLOCKS):
            stream.seek(block * (status.st_size - _BLOCK_BYTES) // (_BLOCKS - 1))
            digest.update(stream.read(_BLOCK_BYTES))
    return digest.hexdigest()[:20]


class Fingerprints:
    """Fingerprints of file contents, remembered for as long as a file's status is unchanged."""

    def __init__(self, store: Path) -> None:
        self._store = store
        self._known = read_json(store) if store.exists() else {}
        self._used: dict[str, list[str]] = {}

    def of(self, path: Path) -> str:
        try:
            status = path.stat()
            # No copy tool can set the change time, whatever it does to the modification time.
            stamp = f"{status.st_size} {status.st_mtime_ns} {status.st_ctime_ns} {status.st_ino}"
            entry = self._used.get(str(path)) or self._known.get(str(path))
            if not entry or entry[0] != stamp:
                entry = [stamp, _fingerprint(path, status)]
        except OSError:
            return "unreadable"
        self._used[str(path)] = entry
        return entry[1]

    def save(self) -> None:
        if self._used != self._known:
            write_json(self._store, self._used)
