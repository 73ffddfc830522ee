"""An encoder's record, from its files and without the cost of importing torch."""

import hashlib
from pathlib import Path
from typing import Any

from histoclips.cohort.checksums import Fingerprint
from histoclips.cohort.config import Encoder
from histoclips.errors import InputError
from histoclips.features.encoders.catalogue import Card, card_name, card_of
from histoclips.features.encoders.record import EncoderRecord, Preprocessing
from histoclips.features.encoders.weights import Weights, is_for_timm, require
from histoclips.files import read_json

_USUAL_SIDE, _LARGEST_SIDE = 224, 518  # a detector's 800 pixels are a limit, and no tile's size


def _document(path: Path) -> dict[str, Any]:
    try:
        if isinstance(content := read_json(path), dict):
            return content
    except FileNotFoundError:
        raise InputError(f"{path}: is missing. Copy all of the encoder's files.") from None
    except ValueError:
        pass
    raise InputError(f"{path}: is not a JSON object. Fetch or copy the encoder again.")


def library_of(weights: Weights) -> str:
    """Also checks that it is installed."""
    if is_for_timm(_document(weights.folder / "config.json")):
        require("timm", "torchvision", extra="timm")
        return "timm"
    require("transformers")
    return "transformers"


def _side(size: Any) -> int:
    side = min(filter(None, size.values()), default=None) if isinstance(size, dict) else size
    return side if isinstance(side, int) and side <= _LARGEST_SIDE else _USUAL_SIDE


def _of_transformers(folder: Path, card: Card) -> Preprocessing:
    if card.normalisation and card.side:
        return Preprocessing(card.side, *map(list, card.normalisation))
    stated = _document(folder / "preprocessor_config.json")
    if stated.get("do_normalize") is not False and not {"image_mean", "image_std"} <= set(stated):
        from transformers import AutoImageProcessor

        stated = AutoImageProcessor.from_pretrained(folder, trust_remote_code=False).to_dict()
    cropped = stated.get("do_center_crop", True) and stated.get("crop_size")
    side = _side(cropped or stated.get("size"))
    if stated.get("do_normalize") is False:
        return Preprocessing(side, [0.0] * 3, [1.0] * 3)
    return Preprocessing(side, list(stated["image_mean"]), list(stated["image_std"]))


def _of_timm(folder: Path, card: Card) -> Preprocessing:
    config = _document(folder / "config.json")
    stated = config.get("pretrained_cfg", config)
    mean, deviation = card.normalisation or (stated["mean"], stated["std"])
    side = card.arguments.get("img_size") or config.get("model_args", {}).get("img_size")
    side = card.side or _side(side or stated["input_size"][-1])
    return Preprocessing(side, list(mean), list(deviation))


def digest(files: list[Fingerprint]) -> str:
    lines = "".join(f"{file.path.name} {file.checksum}\n" for file in files)
    return hashlib.sha256(lines.encode(errors="backslashreplace")).hexdigest()


def record_of(settings: Encoder, weights: Weights, files: list[Fingerprint]) -> EncoderRecord:
    assert settings.name is not None
    known, library, folder = card_name(settings.name), library_of(weights), weights.folder
    card = card_of(known)
    try:
        preprocessing = (_of_timm if library == "timm" else _of_transformers)(folder, card)
    except (LookupError, TypeError, ValueError, OSError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(
            f"{folder}: does not say how images are sized and normalised. Name a vision model."
        ) from None
    return EncoderRecord(
        name=settings.name,
        revision=weights.revision,
        sha256=digest(files),
        library=library,
        card=known,
        preprocessing=preprocessing,
        pooling=card.pooling,
        microns_per_pixel=settings.microns_per_pixel or card.microns_per_pixel,
        precision=settings.precision,
        uses_all_weights=True,
    )


def refuse_other_weights(record: EncoderRecord, weights: Weights, files: list[Fingerprint]) -> None:
    if (found := digest(files)) != record.sha256:
        revision = f" at revision {record.revision}" if record.revision else ""
        raise InputError(
            f"{weights.folder}: holds other weights ({found[:12]}) than the model was trained "
            f"with ({record.sha256[:12]}). Give --encoder a folder with {record.name}{revision}."
        )
