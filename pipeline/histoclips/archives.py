"""The .npz files of the pipeline: arrays and one JSON document, without pickle."""

import json
import os
import struct
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np

from histoclips.files import atomic, to_json

_DOCUMENT = "json"
_LENGTHS_IN_ZIP_HEADER = 26  # of the name and the extra field, which the content follows


def document_array(document: Any) -> np.ndarray:
    return np.frombuffer(to_json(document).encode(), np.uint8)


def write_archive(
    path: Path, document: Any, arrays: Mapping[str, np.ndarray], *, compress: bool = True
) -> None:
    """The same content always gives the same bytes."""
    members = {_DOCUMENT: document_array(document), **arrays}
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with atomic(path) as stream, zipfile.ZipFile(stream, "w", method, compresslevel=1) as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(
    path: Path, names: Iterable[str] | None = None, *, but: str = _DOCUMENT
) -> tuple[Any, dict[str, np.ndarray]]:
    """The document, and the named arrays; by default, all whose names do not begin with `but`."""
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        wanted = (
            (n for n in archive.files if n != _DOCUMENT and not n.startswith(but))
            if names is None
            else names
        )
        return json.loads(archive[_DOCUMENT].tobytes()), {name: archive[name] for name in wanted}


def _open_member(stream: IO[bytes], offset: int) -> tuple[tuple[int, ...], bool, np.dtype]:
    """Goes to the values of an uncompressed array. Returns its shape, order and type."""
    stream.seek(offset + _LENGTHS_IN_ZIP_HEADER)
    stream.seek(sum(struct.unpack("<HH", stream.read(4))), os.SEEK_CUR)
    np.lib.format.read_magic(stream)
    return np.lib.format.read_array_header_1_0(stream)


def read_document(path: Path) -> Any:
    """Of an uncompressed archive. It comes first, so the list of the arrays need not be read."""
    with path.open("rb") as stream:
        (length,), _, _ = _open_member(stream, 0)
        return json.loads(stream.read(length))


def mapped_array(path: Path, name: str) -> np.ndarray:
    """An array of an uncompressed archive, of which only the rows that are used get read."""
    with zipfile.ZipFile(path) as archive, path.open("rb") as stream:
        shape, by_column, dtype = _open_member(stream, archive.getinfo(f"{name}.npy").header_offset)
        return np.memmap(path, dtype, "r", stream.tell(), shape, "F" if by_column else "C")
