"""A methods paragraph, written from the settings that a model really used."""

from histoclips.cohort.config import Config
from histoclips.features.sources import SOURCES
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.segmenters import segmenter_class
from histoclips.report.wording import METHOD_NAMES

_SOURCES = {
    "mask": "taken from the supplied masks",
    "binary mask": "taken from the supplied binary masks",
    "crop": "taken from images of one nucleus each",
    "table": "read from per-nucleus tables",
}


def _nuclei(model: FrozenModel, config: Config, methods: list[str]) -> str:
    most = config.segmentation.max_nuclei
    if model.caller.origin.bag_width:
        encoder = model.caller.origin.encoder
        return f"Tiles were read from bags of embeddings{f' by {encoder}' * bool(encoder)}."
    segmenters = {"learned": model.segmenter or "auto", "watershed": "watershed"}
    ways = (_SOURCES.get(method) or segmenter_class(segmenters[method]).words for method in methods)
    text = f"Nuclei were {', or '.join(ways) or 'sought'}"
    if model.scale and model.scale.microns_per_pixel:
        text += f", at a typical {model.scale.microns_per_pixel:.3g} µm per pixel"
    elif model.scale:
        text += f", at a typical nuclear diameter of {model.scale.nucleus_diameter:.0f} pixels"
    return f"{text}; at most {most:,} were pooled per tissue."


def _features(model: FrozenModel) -> str:
    parts = ", and ".join(part.words() for part in model.caller.space.parts.values())
    text = f"Each was described by {parts}."
    guarded = " Features were mapped to bounded normal scores, and far outliers were left out."
    return text + guarded * (model.caller.guard is not None)


def _tiles(model: FrozenModel) -> list[str]:
    sentences = []
    if model.encoder and model.scale:
        sentences.append(f"The tissue was also described by {model.encoder.describe(model.scale)}.")
    for source, reference in model.caller.tile_references.items():
        sentences.append(
            f"A ridge discriminant on each tissue's mean tile gave the score of "
            f"{SOURCES[source].words}, which by its cross-fitted scores got {reference.share:.0%} "
            "of the weight."
        )
    return sentences


def _search(model: FrozenModel) -> list[str]:
    if (search := model.caller.search) is None:
        return []
    use = "entered the tissue's score, and " * bool(search.pair_weights.any())
    return [
        f"All {model.caller.counted} were also scored in overlapping windows of {search.window}, "
        "by a ridge logistic rule learned from the tissues' labels. The worst part, adjusted for "
        f"the tissue's size, {use}withheld a milder call where held-out milder tissues seldom "
        "reached it."
    ]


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
    counts = zip(model.training.counts, model.caller.classes, strict=True)
    used = " and ".join(METHOD_NAMES[name] for name in model.caller.shares)
    made = f"adapted from model {model.parent.id}" if model.parent else "trained"
    how = "the average of " * (len(model.caller.shares) > 1) + used
    how += ", chosen by inner grouped cross-validation" * (config.classifier == "auto")
    sentences = [
        f"The model was {made} with histoclips {model.versions['histoclips']} "
        f"(seed {config.seed}) on "
        f"{' and '.join(f'{count} {label}' for count, label in counts)} "
        f"{'synthetic ' * config.synthetic}tissues.",
        _nuclei(model, config, methods),
        _features(model),
        *["The features were centred on those of the parent's training tissues."]
        * bool(model.parent),
        f"Tissues were classified by {how}. CLIPS is the covariance-engaged linear programming set "
        "classifier of Ren, Jung and Qiao."
        + " A rule was fitted for each two labels, and their probabilities were coupled."
        * (len(model.caller.classes) > 2),
        *_tiles(model),
        *_search(model),
        "Probabilities were calibrated on cross-fitted tissue scores, and a call was made where "
        "class-conditional conformal prediction ruled out every other label at level "
        f"{config.calls.error_level:g}.",
        _evaluation(model, config),
        "Intervals are at 95%, and allow for how alike the tissues of one group are.",
    ]
    return " ".join(sentences)
