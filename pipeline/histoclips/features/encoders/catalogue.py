"""What the model cards of known encoders ask for, and their own files do not say."""

from dataclasses import dataclass, field, replace
from typing import Literal

# The class token; it and the mean patch token; it and the mean patch token of the middle layers.
# A network without tokens, or without a class token, gives the mean of its last layer for it.
Pooling = Literal["class", "class_and_mean", "class_and_middle"]
Colours = tuple[float, float, float]


@dataclass(frozen=True)
class Card:
    microns_per_pixel: float | None = 0.5
    pooling: Pooling = "class"
    arguments: dict[str, object] = field(default_factory=dict)  # of timm.create_model
    gated_layers: bool = False  # SwiGLU, which timm's config files cannot name
    normalisation: tuple[Colours, Colours] | None = None  # mean and deviation
    side: int | None = None  # of a tile, in pixels
    model_type: str | None = None  # transformers' own equal of code that comes with the weights


GENERAL = Card(None, "class_and_middle")

_LAYER_SCALE: dict[str, object] = {"init_values": 1e-5}
_H_OPTIMUS = Card(
    arguments=_LAYER_SCALE | {"dynamic_img_size": False},
    normalisation=((0.707223, 0.578729, 0.703617), (0.211883, 0.230117, 0.177517)),
)
_UNI2: dict[str, object] = {
    **_LAYER_SCALE,
    **{"img_size": 224, "patch_size": 14, "depth": 24, "num_heads": 24, "embed_dim": 1536},
    **{"mlp_ratio": 2.66667 * 2, "no_embed_class": True, "reg_tokens": 8, "dynamic_img_size": True},
}
_HALVES = (0.5, 0.5, 0.5), (0.5, 0.5, 0.5)
_KAIKO = Card(arguments={"dynamic_img_size": True}, normalisation=_HALVES, side=224)
_KAIKO_SUFFIX = "kaiko_ai_towards_large_pathology_fms"
_HIBOU = Card(model_type="dinov2_with_registers")
CARDS = {
    "MahmoodLab/UNI": Card(arguments=_LAYER_SCALE | {"dynamic_img_size": True}),
    "MahmoodLab/UNI2-h": Card(arguments=_UNI2, gated_layers=True),
    "paige-ai/Virchow": Card(pooling="class_and_mean", gated_layers=True),
    "paige-ai/Virchow2": Card(pooling="class_and_mean", gated_layers=True),
    "bioptimus/H-optimus-0": _H_OPTIMUS,
    "bioptimus/H-optimus-1": _H_OPTIMUS,
    "bioptimus/H0-mini": Card(gated_layers=True),
    "prov-gigapath/prov-gigapath": Card(),
    "histai/hibou-b": _HIBOU,
    "histai/hibou-L": _HIBOU,
    "kaiko-ai/midnight": Card(pooling="class_and_mean", normalisation=_HALVES, side=224),
    # Kaiko and Lunit publish on GitHub. These are the copies on Hugging Face that TRIDENT uses.
    f"1aurent/vit_small_patch8_224.{_KAIKO_SUFFIX}": _KAIKO,
    f"1aurent/vit_small_patch16_224.{_KAIKO_SUFFIX}": _KAIKO,
    f"1aurent/vit_base_patch8_224.{_KAIKO_SUFFIX}": _KAIKO,
    f"1aurent/vit_base_patch16_224.{_KAIKO_SUFFIX}": _KAIKO,
    f"1aurent/vit_large_patch14_reg4_dinov2.{_KAIKO_SUFFIX}": replace(
        _KAIKO, arguments=_KAIKO.arguments | {"img_size": 518}
    ),
    "1aurent/vit_small_patch8_224.lunit_dino": Card(),
    "1aurent/vit_small_patch16_224.lunit_dino": Card(),
    "owkin/phikon": Card(),
    "owkin/phikon-v2": Card(),
}


def card_name(name: str) -> str | None:
    """Also of a folder that bears the model's name, as a clone does."""
    leaf = name.rstrip("/").rpartition("/")[2].casefold()
    return next((known for known in CARDS if known.partition("/")[2].casefold() == leaf), None)


def card_of(known: str | None) -> Card:
    return CARDS.get(known or "", GENERAL)
