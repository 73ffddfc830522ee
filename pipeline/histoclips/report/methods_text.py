"""A methods paragraph, written from the settings that a model really used."""

from histoclips.cohort.config import Config
from histoclips.features.space import PrincipalComponents
from histoclips.model.frozen import FrozenModel
from histoclips.report.wording import METHOD_NAMES

_SEGMENTERS = {
    "learned": "segmented by a U-Net trained on the TNBC data set (Naylor et al., 2019)",
    "watershed": "segmented by thresholding and a marker watershed",
    "mask": "taken from the supplied masks",
    "crop": "taken from images of one nucleus each",
    "table": "read from per-nucleus tables",
}


def _nuclei(model: FrozenModel, config: Config, methods: list[str]) -> str:
    text = f"Nuclei were {', or '.join(_SEGMENTERS[method] for method in methods) or 'sought'}"
    if model.scale and model.scale.microns_per_pixel:
        text += f", at a typical {model.scale.microns_per_pixel:.3g} µm per pixel"
    elif model.scale:
        text += f", at a typical nuclear diameter of {model.scale.nucleus_diameter:.0f} pixels"
    return f"{text}; at most {config.segmentation.max_nuclei:,} were used per tissue."


def _features(model: FrozenModel) -> str:
    space = model.caller.space
    count = len(space.names)
    if model.scale and isinstance(space, PrincipalComponents):
        side = model.scale.canvas_side
        return (
            f"Each was masked, centred and turned upright on a {side} × {side} canvas, and "
            f"reduced to {count} principal components "
            f"({space.explained.sum():.0%} of the variance)."
        )
    kind = "shape, intensity and chromatin-texture features" if model.scale else "numeric columns"
    return f"Each was described by {count} {kind}."


def _evaluation(model: FrozenModel, config: Config) -> str:
    settings = config.evaluation
    if settings.protocol == "paper":
        size = settings.nuclei_per_split
        return (
            f"Following the paper, each tissue gave {size} training, {size} tuning and {size} test "
            f"nuclei in each of {settings.repeats} repeats, and any PCA was fitted first, so the "
            "test nuclei come from tissues that were trained on."
        )
    return (
        f"Performance was estimated by {settings.repeats} × {settings.folds}-fold "
        f"cross-validation over {model.training.groups} groups of {settings.group_by}; "
        "scaling, any PCA, tuning, selection and calibration were fitted without the test groups."
    )


def methods_paragraph(model: FrozenModel, config: Config, methods: list[str]) -> str:
    negative, positive = model.caller.classes
    used = " and ".join(METHOD_NAMES[name] for name in model.caller.shares)
    how = "the average of " * (len(model.caller.shares) > 1) + used
    how += ", chosen by inner grouped cross-validation" * (config.classifier == "auto")
    sentences = [
        f"The model was trained with histoclips {model.versions['histoclips']} "
        f"(seed {config.seed}) on "
        f"{model.training.counts[0]} {negative} and {model.training.counts[1]} {positive} "
        f"{'synthetic ' * config.synthetic}tissues.",
        _nuclei(model, config, methods),
        _features(model),
        f"Tissues were classified by {how}. CLIPS is the covariance-engaged linear programming set "
        "classifier of Ren, Jung and Qiao.",
        "Probabilities were calibrated on cross-fitted tissue scores, and a call was made where "
        "class-conditional conformal prediction rejected the other class at level "
        f"{config.calls.error_level:g}.",
        _evaluation(model, config),
        "Intervals are 95% bootstrap intervals over groups.",
    ]
    return " ".join(sentences)
