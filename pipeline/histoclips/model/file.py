"""The model file: arrays and JSON in an .npz, with a format version and no pickle."""

import dataclasses
import hashlib
import os
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from histoclips.archives import read_archive, write_archive
from histoclips.calling.caller import Caller
from histoclips.calling.origin import Origin
from histoclips.calling.quality import QualityReference
from histoclips.calling.regions import RegionReference
from histoclips.calling.search import Search
from histoclips.calling.tile_rules import TileReference, TileRule
from histoclips.calling.typical import TypicalTissue
from histoclips.classifiers.blend import Blend
from histoclips.classifiers.calibration import Calibration
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.mean_rule import MeanRule
from histoclips.classifiers.quadratic import QuadraticRule
from histoclips.classifiers.scaling import Scaling
from histoclips.classifiers.tissue_rule import LogCovariance, TissueRule
from histoclips.classifiers.window_rule import WindowRule
from histoclips.cohort.limits import checked_members
from histoclips.errors import InputError
from histoclips.features.encoders.record import EncoderRecord, Preprocessing
from histoclips.features.representations import REPRESENTATIONS
from histoclips.features.space import Centring, JoinedSpace
from histoclips.features.tile_axes import TileAxes
from histoclips.files import to_json
from histoclips.model.format1.caller import FirstCaller
from histoclips.model.format1.parts import PARTS as FIRST_PARTS
from histoclips.model.format1.parts import FirstLogCovariance
from histoclips.model.frozen import FrozenModel, Parent
from histoclips.model.record import TrainingRecord
from histoclips.slides.scale import Scale

FORMAT, FORMAT_VERSION = "histoclips-model", 3

# These names and their classes' fields are the format. A change needs a new version and a
# migration; tests/fixtures holds a model of each version. The fields that version 3 added have
# defaults, which are what version 2 meant.
_PARTS: dict[str, Any] = {
    "model": FrozenModel,
    "training": TrainingRecord,
    "scale": Scale,
    "encoder": EncoderRecord,
    "preprocessing": Preprocessing,
    "caller": Caller,
    "space": JoinedSpace,
    **REPRESENTATIONS,
    "guard": Guard,
    "origin": Origin,
    "regions": RegionReference,
    "search": Search,
    "window_rule": WindowRule,
    "tile_rule": TileRule,
    "mean_rule": MeanRule,
    "tile_reference": TileReference,
    "tile_axes": TileAxes,
    "centring": Centring,
    "parent": Parent,
    "first_caller": FirstCaller,  # these two are in a model that was adapted from format 1
    "first_log_covariance": FirstLogCovariance,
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


def _encode(value: Any, path: str, arrays: dict[str, np.ndarray], seen: dict[int, str]) -> Any:
    """`seen` holds the place of each part so far: the rules of all pairs share some."""
    if isinstance(value, np.ndarray):
        arrays[path] = np.ascontiguousarray(value)
        return {"array": path}
    if type(value) in _NAMES:
        if id(value) in seen:
            return {"same": seen[id(value)]}
        seen[id(value)] = path
        fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
        return {"part": _NAMES[type(value)], **_encode(fields, path, arrays, seen)}
    if isinstance(value, dict):
        return {"items": {k: _encode(v, f"{path}.{k}", arrays, seen) for k, v in value.items()}}
    if isinstance(value, list):
        return [_encode(item, f"{path}.{k}", arrays, seen) for k, item in enumerate(value)]
    return value


def _decoded(
    content: Any, arrays: dict[str, np.ndarray], parts: Mapping[str, Callable[..., Any]]
) -> Any:
    made: dict[str, Any] = {}

    def decode(value: Any, path: str) -> Any:
        if isinstance(value, list):
            return [decode(item, f"{path}.{k}") for k, item in enumerate(value)]
        if not isinstance(value, dict):
            return value
        if "array" in value or "same" in value:
            return arrays[value["array"]] if "array" in value else made[value["same"]]
        items = {key: decode(item, f"{path}.{key}") for key, item in value["items"].items()}
        made[path] = parts[value["part"]](**items) if "part" in value else items
        return made[path]

    return decode(content, content["part"])


def _identifier(content: Any, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(to_json(content).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return digest.hexdigest()[:12]


def save_part(path: Path, part: FrozenModel | Caller) -> str:
    """Write a model, or one fold's caller. Returns the identifier of the content."""
    arrays: dict[str, np.ndarray] = {}
    content = _encode(part, _NAMES[type(part)], arrays, {})
    identifier = _identifier(content, arrays)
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
    damaged = InputError(f"{path}: the model is truncated or damaged. Copy it again.")
    try:
        with zipfile.ZipFile(path) as archive:
            checked_members(path, archive)
        header, _ = read_archive(path, [])
        if header["format"] != FORMAT:
            raise foreign
        if (version := header["format_version"]) > FORMAT_VERSION:
            raise InputError(
                f"{path}: the model has the newer format version {version}, and "
                f"this histoclips reads up to {FORMAT_VERSION}. Upgrade histoclips."
            )
        arrays, parts = read_archive(path)[1], FIRST_PARTS if version == 1 else _PARTS
        if _identifier(header["content"], arrays) != header["id"]:
            raise damaged
        return _decoded(header["content"], arrays, parts), header["id"]
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, MemoryError):
        raise damaged from None
    except (LookupError, TypeError, ValueError, AttributeError, SyntaxError, TokenError):
        raise foreign from None


def load_model(path: str | os.PathLike[str]) -> FrozenModel:
    """Open a model file. Nothing in it is ever executed."""
    model, identifier = load_part(Path(path))
    if not isinstance(model, FrozenModel):
        raise InputError(f"{path}: a working file, not a histoclips model. Use model/model.npz.")
    return dataclasses.replace(model, id=identifier)
