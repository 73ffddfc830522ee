"""Slides that consist of several files: DICOM, MIRAX, OME-TIFF, and Hamamatsu's VMS and VMU."""

import re
import warnings
from contextlib import suppress
from functools import lru_cache
from pathlib import Path

from histoclips.cohort import ome_sets, paths

_INDEX_BYTES = 1_000_000


def _series_of(path: Path) -> str:
    import pydicom

    # Whatever is wrong with the file, opening it as a slide will say so.
    with suppress(Exception), warnings.catch_warnings(action="ignore"):
        header = pydicom.dcmread(path, stop_before_pixels=True, specific_tags=["SeriesInstanceUID"])
        return str(header.SeriesInstanceUID)
    return str(path)


@lru_cache(maxsize=16)
def _dicom_series(folder: Path) -> dict[Path, str]:
    files = (file for file in paths.entries(folder) if file.suffix.lower() == ".dcm")
    return {file: _series_of(file) for file in files}


def other_parts(path: Path) -> tuple[Path, ...]:
    """The files that are opened along with this one."""
    suffix, parts = path.suffix.lower(), []
    with suppress(OSError):
        if suffix == ".dcm":
            series = _dicom_series(path.parent)
            parts = [file for file, own in series.items() if own == series.get(path)]
        elif suffix == ".mrxs":
            parts = paths.files_below(path.with_suffix(""))
        elif suffix in (".vms", ".vmu"):
            with path.open(errors="replace") as index:
                values = set(re.findall(r"=(.+?)\s*$", index.read(_INDEX_BYTES), re.MULTILINE))
            parts = [file for file in paths.entries(path.parent) if file.name in values]
        elif ome_sets.is_named_ome(path):
            parts = ome_sets.other_files(path)
    return tuple(part for part in parts if part != path)


def one_file_a_slide(files: list[Path]) -> list[Path]:
    covered: set[Path] = set()
    for file in files:
        if file not in covered:
            covered.update(other_parts(file))
    return [file for file in files if file not in covered]
