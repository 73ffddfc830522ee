"""The libraries that only an extra installs."""

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from histoclips.cohort.image_formats import format_of
from histoclips.cohort.paths import kind_of
from histoclips.errors import MachineError

_TABLE_LIBRARIES = {".parquet": "pyarrow", ".h5": "h5py", ".hdf5": "h5py"}


def missing_extra(path: Path, library: str) -> MachineError:
    extra = "tables" if library in _TABLE_LIBRARIES.values() else "microscopes"
    return MachineError(
        f"{path}: reading it needs {library}. Install the '{extra}' extra: "
        f"pip install 'histoclips[{extra}]'."
    )


def optional(module: str, path: Path) -> ModuleType:
    try:
        return import_module(module)
    except ImportError:
        raise missing_extra(path, module.partition(".")[0]) from None


def absent_library(path: Path) -> str | None:
    """Without the cost of importing it."""
    library = _TABLE_LIBRARIES.get(kind_of(path)) or format_of(path).library
    return library if library and find_spec(library) is None else None
