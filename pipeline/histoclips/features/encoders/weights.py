"""Finding an encoder's files, and fetching them once, before any job needs them."""

import re
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from histoclips.cohort.config import Encoder
from histoclips.errors import InputError, MachineError
from histoclips.features.encoders.catalogue import card_name, card_of
from histoclips.files import read_json

_HUB_NAME = re.compile(r"\w[\w.-]*(/[\w.-]+)?")
_TIMM_PREFIX = re.compile(r"^hf[-_]hub:")
_SAFE, _PICKLED, _CODE = "*.safetensors", "pytorch_model*.bin", "*.py"
_SETTINGS = ("config.json", "preprocessor_config.json", "*.index.json")
_REFUSED = (401, 403)


def require(*libraries: str, extra: str = "encoders") -> None:
    if absent := [library for library in libraries if find_spec(library) is None]:
        raise MachineError(
            f"This encoder needs {absent[0]}. Install the '{extra}' extra: "
            f"pip install 'histoclips[{extra}]'."
        )


@dataclass(frozen=True)
class Weights:
    folder: Path
    revision: str | None  # None for a folder of the user's
    files: list[Path]  # all that loading reads

    @property
    def pickled(self) -> bool:
        return not any(file.match(_SAFE) for file in self.files)


def _in_folder(folder: Path, revision: str | None, settings: Encoder) -> Weights:
    if not (folder / "config.json").is_file():
        raise InputError(
            f"{folder}: has no config.json. Name a folder that holds a model as Hugging Face does."
        )
    weights = sorted(folder.glob(_SAFE))
    if not weights and settings.allow_pickle:
        weights = sorted(folder.glob(_PICKLED))
    if not weights and settings.allow_pickle:
        raise InputError(f"{folder}: has no .safetensors or .bin weights. Copy the whole model.")
    if not weights:
        raise InputError(
            f"The encoder {settings.name} has no .safetensors weights. Older ones are pickles, "
            "which can run code. If you trust its source, set 'encoder.allow_pickle: true', or "
            "give --trust-encoder to classify or adapt."
        )
    others = (*_SETTINGS, *[_CODE] * settings.trust_remote_code)
    return Weights(folder, revision, [*weights, *sorted(f for p in others for f in folder.glob(p))])


def is_for_timm(config: dict[str, Any]) -> bool:
    return "architecture" in config and config.get("model_type") in (None, "timm_wrapper")


def _is_complete(folder: Path, name: str, trusted: bool) -> bool:
    """Another tool may have fetched only the files that it needed, or been stopped halfway."""
    config, card = read_json(folder / "config.json"), card_of(card_name(name))
    needed = [] if is_for_timm(config) or card.side else ["preprocessor_config.json"]
    kind = "model.safetensors" if any(folder.glob(_SAFE)) else "pytorch_model.bin"
    if any(folder.glob("*-of-*")):  # weights in several shards, which an index lists
        needed += read_json(folder / f"{kind}.index.json")["weight_map"].values()
    code = config.get("auto_map", {}).values() if trusted else ()
    needed += [f"{each.partition('.')[0]}.py" for each in map(str, code) if "--" not in each]
    return all((folder / file).is_file() for file in needed)


def _not_fetched(name: str, error: BaseException) -> Exception:
    from huggingface_hub import errors

    causes = [each for each in (error, error.__cause__) if each]
    status = [getattr(getattr(each, "response", None), "status_code", None) for each in causes]
    if isinstance(error, errors.RevisionNotFoundError):
        return InputError(f"The encoder {name} has no such revision. Correct encoder.revision.")
    gated = isinstance(error, errors.GatedRepoError)
    if isinstance(error, errors.RepositoryNotFoundError) and not gated:
        return InputError(
            f"The encoder '{name}' is neither a folder nor a model that you can see on Hugging "
            "Face. Check its spelling, and for a private one run `hf auth login`."
        )
    if gated or any(code in _REFUSED for code in status):
        return InputError(
            f"Access to the encoder {name} was refused. If it is gated, ask for access at "
            f"https://huggingface.co/{name}, and then run `hf auth login` or set HF_TOKEN."
        )
    return MachineError(
        f"The encoder {name} could not be fetched ({str(error).partition(chr(10))[0]}). Run again "
        "where Hugging Face can be reached, or copy its files to a folder and name that."
    )


def _from_hub(name: str, settings: Encoder) -> Weights:
    """What has been fetched once is used again, so a daily run neither changes nor goes online."""
    require("huggingface_hub")
    from huggingface_hub import snapshot_download

    revision = settings.revision

    def snapshot(weights: str, *, offline: bool = False) -> Path:
        wanted = [*_SETTINGS, weights, *[_CODE] * settings.trust_remote_code]
        options = {"revision": revision, "allow_patterns": wanted}
        return Path(snapshot_download(name, local_files_only=offline, **options))

    for kind in (_SAFE, *[_PICKLED] * settings.allow_pickle):
        with suppress(OSError, ValueError, LookupError):
            folder = snapshot(kind, offline=True)
            revision = folder.name  # what is lacking must come from the same commit
            if _is_complete(folder, name, settings.trust_remote_code):
                return _in_folder(folder, folder.name, settings)
    print(f"Note: fetching the encoder {name}.", file=sys.stderr)
    try:
        folder = snapshot(_SAFE)
        if settings.allow_pickle and not any(folder.glob(_SAFE)):
            folder = snapshot(_PICKLED)
    except Exception as error:  # the client raises those of its HTTP library too
        raise _not_fetched(name, error) from None
    return _in_folder(folder, folder.name, settings)


def find_weights(settings: Encoder) -> Weights:
    assert settings.name is not None
    require("torch")
    for folder in (near / Path(settings.name).expanduser() for near in settings._near):
        if folder.is_dir():
            return _in_folder(folder.resolve(), None, settings)
    if not _HUB_NAME.fullmatch(name := _TIMM_PREFIX.sub("", settings.name)):
        raise InputError(
            f"The encoder's folder {settings.name} does not exist. Correct encoder.name, or give "
            "--encoder FOLDER to classify or adapt."
        )
    return _from_hub(name, settings)
