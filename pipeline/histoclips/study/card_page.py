"""A model's whole card: its makers' words, and what its file tells of it."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from histoclips.cohort.config import Config
from histoclips.files import write_json, write_text
from histoclips.model.card import Card
from histoclips.model.frozen import FrozenModel
from histoclips.report.html import render
from histoclips.report.methods_text import methods_paragraph
from histoclips.report.wording import percent
from histoclips.study.issued import CARD_DATA, CARD_PAGE

_FIGURES = {
    "accuracy": "accuracy",
    "sensitivity": "sensitivity",
    "specificity": "specificity",
    "auc": "AUC",
    "called": "share called",
    "call_accuracy": "calls that were right",
}


@dataclass(frozen=True)
class TrainingCohort:
    tissues: int
    by_label: dict[str, int]
    groups: int
    group_by: str
    synthetic: bool


@dataclass(frozen=True)
class Ancestor:
    id: str
    name: str | None
    tissues: int


@dataclass(frozen=True, kw_only=True)
class Description(Card):
    """The names are the keys of `show --json` and of model.json."""

    id: str
    labels: list[str]
    severity: list[str]  # mildest first; empty if the labels have no order
    worst: str | None
    merged: dict[str, list[str]]  # by label: the sheet's labels that it stands for
    cohort: TrainingCohort
    input: str
    microns_per_pixel: float | None
    segmenter: str | None
    encoder: str | None
    error_level: float
    error_levels: dict[str, float]  # by label: a rare one's is higher
    promise: str  # whom the levels and the held-out figures are about
    performance: dict[str, Any]
    limits: list[str]
    parent: Ancestor | None
    versions: dict[str, str]
    methods: str
    features: list[str]

    @property
    def title(self) -> str:
        return self.name or f"Model {self.id}"

    def facts(self) -> dict[str, str]:
        """In words, by heading. What the model does not record is left out."""
        cohort, size = self.cohort, self.microns_per_pixel
        counts = ", ".join(f"{count} {label}" for label, count in cohort.by_label.items())
        parent = self.parent and (
            f"{self.parent.name} ({self.parent.id})" if self.parent.name else self.parent.id
        )
        facts = {
            "Identifier": self.id,
            "Organ": self.organ,
            "Stain": self.stain,
            "Intended use": self.intended_use,
            "Authors": ", ".join(self.authors),
            "Date": self.date,
            "Labels": " < ".join(self.severity) or ", ".join(self.labels),
            "Cohort": f"{cohort.tissues} {'synthetic ' * cohort.synthetic}tissues ({counts}), in "
            f"{cohort.groups} groups by {cohort.group_by}",
            "Adapted from": parent,
            "Input": self.input,
            "Pixel size": self.segmenter and (f"{size:.3g} µm" if size else "not stated"),
            "Segmenter": self.segmenter,
            "Encoder": self.encoder,
            "Error level": f"at most {percent(self.error_level)} of each label's tissues are "
            "expected to be called wrongly",
            "Made with": f"histoclips {self.versions['histoclips']}",
        }
        return {heading: words for heading, words in facts.items() if words}

    def held_out(self) -> dict[str, str]:
        """The figures in words, with their 95% intervals."""
        row, averaged = self.performance, ("sensitivity", "specificity", "auc")
        words = {}
        for key, name in _FIGURES.items():
            if row.get(key) is not None:
                mean = "mean " * (len(self.labels) > 2 and key in averaged)
                low, high = row.get(f"{key}_low"), row.get(f"{key}_high")
                interval = f" ({low:.2f} to {high:.2f})" if high is not None else ""
                words[mean + name] = f"{row[key]:.2f}{interval}"
        return words

    def text(self) -> str:
        def aligned(entries: dict[str, str]) -> list[str]:
            width = max(map(len, entries), default=0)
            return [f"  {key:{width}}  {' '.join(words.split())}" for key, words in entries.items()]

        lines = [self.title, *aligned(self.facts())]
        lines += [f"Held out, for {self.promise} (95% intervals)", *aligned(self.held_out())]
        return "\n".join([*lines, "Limits", *(f"  - {limit}" for limit in self.limits)])


def _input(model: FrozenModel) -> str:
    origin = model.caller.origin
    if origin.bag_width:
        return f"bags of embeddings {origin.bag_width} wide" + f", by {origin.encoder}" * bool(
            origin.encoder
        )
    if model.scale is None:
        return "tables of nuclei"
    images = "images of one nucleus each" if model.settings["input"] == "nuclei" else "images"
    kinds = f" ({', '.join(origin.kinds)})" * bool(origin.kinds)
    return f"{images}{kinds}, with nuclei about {model.scale.nucleus_diameter:.3g} pixels wide"


def _limits(model: FrozenModel, config: Config, levels: dict[str, float]) -> list[str]:
    level, caller = config.calls.error_level, model.caller
    limits = [
        "Research use only; not for diagnosis or treatment.",
        "It knows only its labels, and only the subtypes of them that its cohort held. Another "
        "disease or subtype may be called wrongly, with no flag.",
        f"The error level and the figures hold only for {model.promise}.",
        "A small focus can be missed."
        + " Each tissue's page gives its detection limit." * (caller.search is not None),
    ]
    if config.synthetic:
        limits.append("It was trained on synthetic data, and says nothing of real tissue.")
    if not caller.calibration.supports(level):
        limits.append(f"Its cohort is too small for any call at error level {level:g}.")
    limits += [
        f"'{label}' had few patients, so up to {percent(own)} of its tissues may be called wrongly."
        for label, own in levels.items()
        if own > level
    ]
    limits += [
        f"The labels go with '{row['held_out']}'. With each {row['held_out']} held out, accuracy "
        f"is {row['accuracy']:.2f}."
        for row in model.performance.get("confounders", [])
    ]
    if left_out := model.performance.get("left_out"):
        limits.append(f"{left_out} training tissues were not evaluable, and are in no figure.")
    if model.scale and not model.scale.microns_per_pixel:
        limits.append("Its images stated no pixel size, so new ones need the same magnification.")
    return limits


def describe(model: FrozenModel) -> Description:
    config, caller, training = Config.from_settings(model.settings), model.caller, model.training
    card, parent, level = model.card, model.parent, config.calls.error_level
    levels = dict(zip(caller.classes, caller.calibration.levels(level).tolist(), strict=True))
    by_label = dict(zip(caller.classes, training.counts, strict=True))
    return Description(
        **asdict(card),
        id=model.id,
        labels=caller.classes,
        severity=caller.severity.order,
        worst=caller.severity.worst,
        merged=config.labels.merge,
        cohort=TrainingCohort(
            sum(training.counts), by_label, training.groups, training.group_by, config.synthetic
        ),
        input=_input(model),
        microns_per_pixel=model.scale.microns_per_pixel if model.scale else None,
        segmenter=model.segmenter,
        encoder=model.encoder.describe(model.scale) if model.encoder and model.scale else None,
        error_level=level,
        error_levels=levels,
        promise=model.promise,
        performance=model.performance,
        limits=_limits(model, config, levels),
        parent=Ancestor(parent.id, card.parent_name, parent.tissues) if parent else None,
        versions=model.versions,
        methods=methods_paragraph(model, config, caller.origin.methods),
        features=[feature.words for feature in caller.space.features],
    )


def write_card(reports: Path, model: FrozenModel) -> list[Path]:
    card = describe(model)
    write_json(reports / CARD_DATA, card)
    write_text(
        reports / CARD_PAGE, render("model.html", card=card, synthetic=card.cohort.synthetic)
    )
    return [reports / CARD_PAGE, reports / CARD_DATA]
