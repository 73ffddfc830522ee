"""The model file: arrays and JSON in an .npz, with a format version and no pickle."""

import dataclasses
import hashlib
import os
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from histoclips.archives import read_archive, write_archive
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.sets import Scaling
from histoclips.classifiers.tissue_rule import LogCovariance, TissueRule
from histoclips.errors import InputError
from histoclips.evaluation.caller import Caller
from histoclips.evaluation.quality import QualityReference
from histoclips.evaluation.typical import TypicalTissue
from histoclips.features.space import NamedFeatures, PrincipalComponents
from histoclips.files import to_json
from histoclips.imaging.scale import Scale
from histoclips.model.frozen import FrozenModel, TrainingRecord

FORMAT, FORMAT_VERSION = "histoclips-model", 1

# These names and their classes' fields are the format. A change needs a new version and a
# migration; tests/fixtures holds a model of each version.
_PARTS: dict[str, Any] = {
    "model": FrozenModel,
    "training": TrainingRecord,
    "scale": Scale,
    "caller": Caller,
    "named_features": NamedFeatures,
    "principal_components": PrincipalComponents,
    "blend": Blend,
    "quadratic_rule": QuadraticRule,
    "tissue_rule": TissueRule,
    "log_covariance": LogCovariance,
    "scaling": Scaling,
    "calibration": Calibration,
    "quality": QualityReference,
    "typical": TypicalTissue,
}
_NAMES = {part: name for name, part in _PARTS.items()}


def _encode(value: Any, path: str, arrays: dict[str, np.ndarray]) -> Any:
    if isinstance(value, np.ndarray):
        arrays[path] = np.ascontiguousarray(value)
        return {"array": path}
    if type(value) in _NAMES:
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"part": _NAMES[type(value)], **_encode(fields, path, arrays)}
    if isinstance(value, dict):
        return {"items": {key: _encode(v, f"{path}.{key}", arrays) for key, v in value.items()}}
    return value


def _decode(value: Any, arrays: dict[str, np.ndarray]) -> Any:
    if not isinstance(value, dict):
        return value
    if "array" in value:
        return arrays[value["array"]]
    items = {key: _decode(item, arrays) for key, item in value["items"].items()}
    return _PARTS[value["part"]](**items) if "part" in value else items


def save_part(path: Path, part: FrozenModel | Caller) -> str:
    """Write a model, or one fold's caller. Returns the identifier of the content."""
    arrays: dict[str, np.ndarray] = {}
    content = _encode(part, _NAMES[type(part)], arrays)
    digest = hashlib.sha256(to_json(content).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    identifier = digest.hexdigest()[:12]
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "id": identifier}
    write_archive(path, header | {"content": content}, arrays)
    return identifier


def load_part(path: Path) -> tuple[Any, str]:
    foreign = InputError(f"{path}: not a histoclips model. Use model/model.npz of a training run.")
    try:
        with path.open("rb") as stream:
            if stream.read(2) != b"PK":
                raise foreign
    except OSError as error:
        raise InputError(
            f"{path}: cannot open the model ({error.strerror}). Check the path."
        ) from None
    try:
        header, _ = read_archive(path, [])
        if header["format"] != FORMAT:
            raise foreign
        if header["format_version"] > FORMAT_VERSION:
            raise InputError(
                f"{path}: the model has the newer format version {header['format_version']}, and "
                f"this histoclips reads up to {FORMAT_VERSION}. Upgrade histoclips."
            )
        return _decode(header["content"], read_archive(path)[1]), header["id"]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError):
        raise InputError(f"{path}: the model is truncated or damaged. Copy it again.") from None
    except (KeyError, TypeError, ValueError):
        raise foreign from None


def load_model(path: str | os.PathLike[str]) -> FrozenModel:
    """Open a model file. Nothing in it is ever executed."""
    model, identifier = load_part(Path(path))
    if not isinstance(model, FrozenModel):
        raise InputError(f"{path}: a working file, not a histoclips model. Use model/model.npz.")
    return dataclasses.replace(model, id=identifier)
