"""Reading a user's text file, plain or compressed, within limits far above any real use."""

import gzip
import zipfile
import zlib
from pathlib import Path
from typing import IO

from histoclips.errors import InputError, listing, raise_if_machine_fault

MAX_TEXT_BYTES = 1_000_000_000
MAX_EXPANSION, _ANY_EXPANSION_BYTES = 100, 32_000_000  # real exports shrink 3 to 15 times
MAX_MEMBERS = 1_000_000
MAX_NESTING = 100
MAX_CELLS = 200_000_000
_CHUNK = 1 << 22


def refuse_many_cells(path: Path, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(
            f"{path}: too large, with {cells:,} values where the limit is {MAX_CELLS:,}. Export a "
            "file for each tissue, or fewer columns."
        )


def too_deep(path: Path) -> InputError:
    return InputError(
        f"{path}: nested more than {MAX_NESTING} levels deep, which no export is. Export it again."
    )


def _allowance(path: Path) -> int:
    return min(max(MAX_EXPANSION * path.stat().st_size, _ANY_EXPANSION_BYTES), MAX_TEXT_BYTES)


def _too_large(path: Path) -> InputError:
    return InputError(
        f"{path}: too large. The limits are {MAX_TEXT_BYTES:,} bytes, and for a compressed file "
        f"{MAX_EXPANSION} times its own size. Export a file for each image or tissue."
    )


def checked_members(path: Path, archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The archive's files. zipfile never yields more than a member's stated size."""
    members = archive.infolist()
    if len(members) > MAX_MEMBERS or sum(m.file_size for m in members) > _allowance(path):
        raise _too_large(path)
    names = ((m, m.filename.split("/")) for m in members if not m.is_dir())
    return [m for m, parts in names if "__MACOSX" not in parts and not parts[-1].startswith(".")]


def _within_allowance(path: Path, stream: IO[bytes] | gzip.GzipFile) -> bytes:
    chunks, left = [], _allowance(path)
    while chunk := stream.read(_CHUNK):
        chunks.append(chunk)
        if (left := left - len(chunk)) < 0:
            raise _too_large(path)
    return b"".join(chunks)


def read_bytes(path: Path) -> bytes:
    """The file's content, out of any gzip stream or zip archive of one file."""
    try:
        if path.stat().st_size > MAX_TEXT_BYTES:
            raise _too_large(path)
        with path.open("rb") as stream:
            magic = stream.peek(4)[:4]
            if magic[:2] == b"\x1f\x8b":
                return _within_allowance(path, gzip.GzipFile(fileobj=stream))
            if magic != b"PK\x03\x04":
                return stream.read()
            with zipfile.ZipFile(stream) as archive:
                if len(members := checked_members(path, archive)) != 1:
                    names = listing(member.filename for member in members) or "nothing"
                    raise InputError(f"{path}: holds {names}. Unpack it, and name the one file.")
                return archive.read(members[0])
    except InputError:
        raise
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError):
        raise InputError(f"{path}: the archive is damaged or locked. Pack it again.") from None
    except OSError as error:
        raise_if_machine_fault(error, path)
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
