"""Models that timm builds, as most pathology encoders are."""

from collections.abc import Callable

import timm
import torch
from safetensors.torch import load_file

from histoclips.features.encoders.catalogue import Card, card_of
from histoclips.features.encoders.pooling import pooled
from histoclips.features.encoders.record import EncoderRecord
from histoclips.features.encoders.weights import Weights
from histoclips.files import read_json

# All else that a config file may name: `checkpoint_path`, say, would have timm read any file.
_NOT_OF_THE_NETWORK = ("checkpoint_path", "pretrained", "cache_dir")
_OF_THE_INPUT = ("input_size", "fixed_input_size")


def build(config: dict, card: Card) -> torch.nn.Module:
    """With random weights, and without its classifier."""
    stated = config.get("model_args") or {}
    arguments = {k: v for k, v in stated.items() if not k.startswith(_NOT_OF_THE_NETWORK)}
    arguments |= card.arguments | {"num_classes": 0}
    if card.gated_layers:
        arguments |= {"mlp_layer": timm.layers.SwiGLUPacked, "act_layer": torch.nn.SiLU}
    if not timm.is_model(config["architecture"]):
        raise ValueError(f"it knows no architecture '{config['architecture']}'")
    # timm takes the size of the position embeddings from here, where `model_args` gives none.
    published = config.get("pretrained_cfg", config)
    sizing = {key: published[key] for key in _OF_THE_INPUT if key in published}
    return timm.create_model(
        config["architecture"], pretrained=False, pretrained_cfg_overlay=sizing, **arguments
    )


def load(
    record: EncoderRecord, weights: Weights, trusted: bool
) -> tuple[torch.nn.Module, Callable[[torch.Tensor], torch.Tensor]]:
    model = build(read_json(weights.folder / "config.json"), card_of(record.card))
    file = weights.files[0]
    state = torch.load(file, "cpu", weights_only=True) if weights.pickled else load_file(file)
    fitted = model.load_state_dict(state, strict=False)
    heads = model.pretrained_cfg.get("classifier") or ()
    heads = (heads,) if isinstance(heads, str) else tuple(heads)
    unused = [key for key in fitted.unexpected_keys if not key.startswith(heads)]
    if unmatched := fitted.missing_keys + unused:
        raise ValueError(
            f"its weights and its config differ in {unmatched[0]}; a known encoder's folder must "
            "bear its name"
        )
    prefix = getattr(model, "num_prefix_tokens", 0)
    channels_last = getattr(model, "output_fmt", None) == "NHWC"

    def forward(pixels: torch.Tensor) -> torch.Tensor:
        layers: list[torch.Tensor] = []
        if record.pooling == "class_and_middle" and hasattr(model, "forward_intermediates"):
            last, layers = model.forward_intermediates(pixels)
        else:
            last = model.forward_features(pixels)
        last = last.permute(0, 3, 1, 2) if channels_last else last
        return pooled(last, layers, prefix, record.pooling)

    return model, forward
