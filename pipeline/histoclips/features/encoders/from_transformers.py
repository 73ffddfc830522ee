"""Vision models that transformers loads."""

import re
from collections.abc import Callable, Iterable

import torch
import transformers

from histoclips.errors import InputError
from histoclips.features.encoders.catalogue import card_of
from histoclips.features.encoders.pooling import pooled
from histoclips.features.encoders.record import EncoderRecord
from histoclips.features.encoders.weights import Weights
from histoclips.files import read_json

_CLASS_TOKENS = ("cls_token", "class_embedding", "distillation_token")
_UNUSED = ("pooler", "mask_token", "num_batches_tracked")
_HEAD = re.compile("classifier|head|decoder|predict|project|^cls$|^fc$")
_OF_ITS_OWN_CODE = ("model_type", "auto_map", "architectures")


def _unused_weights(model: torch.nn.Module, unexpected: Iterable[str]) -> list[str]:
    """Those of the network itself. A task's head is no part of an embedding."""
    parts = {name.partition(".")[0] for name in model.state_dict()}
    prefix = f"{getattr(model, 'base_model_prefix', '')}."
    tops = {key: key.removeprefix(prefix).partition(".")[0] for key in unexpected}
    inner = (key for key, top in tops.items() if top in parts or not _HEAD.search(top))
    return [key for key in inner if not any(name in key for name in _UNUSED)]


def _whole_model(record: EncoderRecord, weights: Weights, trusted: bool) -> torch.nn.Module:
    stated, own_type = read_json(weights.folder / "config.json"), card_of(record.card).model_type
    built_in = (own_type or stated.get("model_type")) in transformers.CONFIG_MAPPING
    if "auto_map" in stated and not (trusted or built_in):
        raise InputError(
            f"{weights.folder}: needs Python code of its own. If you trust its source, set "
            "'encoder.trust_remote_code: true', or give --trust-encoder to classify or adapt."
        )
    options = {"local_files_only": True, "trust_remote_code": trusted}
    if own_type:
        sizes = {key: value for key, value in stated.items() if key not in _OF_ITS_OWN_CODE}
        config = transformers.CONFIG_MAPPING[own_type].from_dict(sizes)
    else:
        config = transformers.AutoConfig.from_pretrained(weights.folder, **options)
    if hasattr(config, "mask_ratio"):  # a masked autoencoder would drop patches at random
        config.mask_ratio = 0.0
    model, report = transformers.AutoModel.from_pretrained(
        weights.folder,
        config=config,
        dtype=torch.float32,
        use_safetensors=not weights.pickled,
        output_loading_info=True,
        **options,
    )
    if absent := [key for key in report["missing_keys"] if not any(n in key for n in _UNUSED)]:
        raise ValueError(f"its weights lack {min(absent)}, which would be random")
    if record.uses_all_weights and (unused := _unused_weights(model, report["unexpected_keys"])):
        raise InputError(
            f"{weights.folder}: the network that its config describes has no use for "
            f"{min(unused)}, so it is not the one that was trained. A known encoder's folder must "
            "bear its name, and one with code of its own needs 'encoder.trust_remote_code: true'."
        )
    return model


def load(
    record: EncoderRecord, weights: Weights, trusted: bool
) -> tuple[torch.nn.Module, Callable[[torch.Tensor], torch.Tensor]]:
    transformers.logging.disable_progress_bar()
    whole = _whole_model(record, weights, trusted)
    model = getattr(whole, "vision_model", whole)  # as of CLIP
    if getattr(model, "main_input_name", "pixel_values") != "pixel_values":
        raise ValueError("it does not take images")
    names = {name.rpartition(".")[2] for name, _ in model.named_parameters()}
    prefix = len(names.intersection(_CLASS_TOKENS))
    prefix += getattr(model.config, "num_register_tokens", 0) or 0

    def forward(pixels: torch.Tensor) -> torch.Tensor:
        deep = record.pooling == "class_and_middle"
        with torch.random.fork_rng([]):  # that autoencoder still shuffles them
            torch.manual_seed(0)
            found = model(pixel_values=pixels, output_hidden_states=deep)
        layers = getattr(found, "hidden_states", None) or ()
        return pooled(found.last_hidden_state, layers, prefix, record.pooling)

    return model, forward
