"""The model file: arrays and JSON in an .npz, with a format version and no pickle."""

import dataclasses
import hashlib
import os
import zipfile
import zlib
from pathlib import Path
from tokenize import TokenError
from typing import Any

import numpy as np

from histoclips.archives import read_archive, write_archive
from histoclips.cohort.limits import checked_members
from histoclips.decision.caller import Caller
from histoclips.errors import InputError
from histoclips.files import to_json, typed
from histoclips.model.card import Card
from histoclips.model.frozen import FrozenModel
from histoclips.model.stored import format1, format3, parts
from histoclips.nested import decoded, encoded

FORMAT, FORMAT_VERSION = "histoclips-model", 4
# tests/fixtures holds a model of each version.
_DECODERS = {1: format1.PARTS, 2: format3.PARTS, 3: format3.PARTS, 4: parts.PARTS}


def _identifier(content: Any, arrays: dict[str, np.ndarray]) -> str:
    digest = hashlib.sha256(to_json(content).encode())
    for array in arrays.values():
        digest.update(array.tobytes())
    return digest.hexdigest()[:12]


def _content(part: FrozenModel | Caller) -> tuple[Any, dict[str, np.ndarray]]:
    content, arrays = encoded(part, parts.PARTS)
    for name in ("card", "path"):  # with other words, or in another place, it is the same model
        content["items"].pop(name, None)
    return content, arrays


def identifier_of(model: FrozenModel) -> str:
    """The one that it will have once it is saved."""
    return _identifier(*_content(model))


def save_part(path: Path, part: FrozenModel | Caller) -> str:
    """Write a model, or one fold's caller. Returns the identifier of the content."""
    content, arrays = _content(part)
    identifier = _identifier(content, arrays)
    header = {"format": FORMAT, "format_version": FORMAT_VERSION, "id": identifier}
    card = {"card": part.card} if isinstance(part, FrozenModel) else {}
    write_archive(path, header | card | {"content": content}, arrays)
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
        arrays = read_archive(path)[1]
        if _identifier(header["content"], arrays) != header["id"]:
            raise damaged
        part = decoded(header["content"], arrays, _DECODERS[version])
        if "card" in header:
            part = dataclasses.replace(part, card=typed(Card, header["card"]))
        return part, header["id"]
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
    return dataclasses.replace(model, id=identifier, path=Path(path).absolute())
