"""The .npz files of the pipeline: arrays and one JSON document, without pickle."""

import json
import zipfile
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.files import atomic, to_json

_DOCUMENT = "json"


def write_archive(
    path: Path, document: Any, arrays: Mapping[str, np.ndarray], *, compress: bool = True
) -> None:
    """The same content always gives the same bytes."""
    members = {_DOCUMENT: np.frombuffer(to_json(document).encode(), np.uint8), **arrays}
    method = zipfile.ZIP_DEFLATED if compress else zipfile.ZIP_STORED
    with atomic(path) as stream, zipfile.ZipFile(stream, "w", method, compresslevel=1) as archive:
        for name, array in members.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.lib.format.write_array(member, np.asarray(array), allow_pickle=False)


def read_archive(
    path: Path, names: Iterable[str] | None = None
) -> tuple[Any, dict[str, np.ndarray]]:
    """The document, and the named arrays (all by default)."""
    with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
        wanted = [name for name in archive.files if name != _DOCUMENT] if names is None else names
        return json.loads(archive[_DOCUMENT].tobytes()), {name: archive[name] for name in wanted}
