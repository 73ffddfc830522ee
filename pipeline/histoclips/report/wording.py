"""Methods, features and numbers in plain words."""

import math
from dataclasses import dataclass

from histoclips.decision.caller import Caller
from histoclips.decision.patients import NOT_EVALUABLE
from histoclips.features.catalogue import Feature
from histoclips.features.space import Centring
from histoclips.model.frozen import FrozenModel

_STEPS = 10  # at least, of the last digit, across the ranges that a value is shown beside
METHOD_NAMES = {
    "clips": "CLIPS",
    "tissue_clips": "Tissue-level CLIPS",
    "plugin_d": "Plugin(d)",
    "plugin_e": "Plugin(e)",
    "qda_mv": "QDA-MV",
    "svm": "SVM",
    "dwd": "DWD",
    "nucleus_count": "Nucleus count",
    "local": "a rule learned in this laboratory",
    "nuclei_alone": "The nuclei alone",
    "encoder_alone": "The encoder alone",
    "final": "Final procedure",
    "bayes": "Bayes rule",
    "bayes_on_mean": "Bayes rule on the mean",
}


def percent(share: float | None) -> str:
    """Never 0% or 100% for what is not exactly so."""
    if share is None:
        return "–"
    if 0 < share < 0.005 or 0.995 <= share < 1:
        return "<1%" if share < 0.5 else ">99%"
    return f"{share:.0%}"


def number(value: float | None, digits: int = 3) -> str:
    if value is None:
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}").replace("-", "−")


def decimals_for(ranges: list[list[float]]) -> int:
    """As many as the ranges differ in."""
    extent = max(map(max, ranges)) - min(map(min, ranges))
    return max(math.ceil(math.log10(_STEPS / extent)), 0) if extent > 0 else 2


def span(amounts: list[float], decimals: int) -> str:
    """One amount, or a range."""
    texts = dict.fromkeys(f"{amount:z,.{decimals}f}" for amount in amounts)
    return " to ".join(texts).replace("-", "−")


def call_words(call: str) -> str:
    return "not evaluable" if call == NOT_EVALUABLE else call


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


@dataclass(frozen=True)
class Glossary:
    features: list[Feature]
    microns: bool
    centring: Centring | None = None

    @classmethod
    def of(cls, model: FrozenModel, caller: Caller) -> "Glossary":
        microns = bool(model.scale and model.scale.microns_per_pixel)
        return cls(caller.space.features, microns, caller.space.centring)

    @property
    def names(self) -> list[str]:
        return [feature.name for feature in self.features]

    def words(self, index: int) -> str:
        return self.features[index].words

    def term(self, kind: str, features: list[int]) -> str:
        first = self.words(features[0])
        if kind == "pair":
            return f"How {first} goes with {self.words(features[1])}"
        return f"Variation in {first}" if kind == "spread" else f"Typical {first}"

    def amount(self, kind: str, index: int, value: float) -> float:
        """As it was measured: with any centring, and a skewed feature's logarithm, undone."""
        if self.centring:
            value -= self.centring.shifts[index] if kind == "mean" else 0
            value /= self.centring.factors[index]
        if not self.features[index].skewed:
            return value
        return 100 * math.expm1(value) if kind == "spread" else math.exp(value)

    def unit(self, kind: str, index: int) -> str:
        feature = self.features[index]
        relative = feature.skewed and kind == "spread"
        return "%" if relative else f" {feature.unit(self.microns)}".rstrip()

    def value(self, kind: str, index: int, value: float) -> str:
        if kind == "pair":
            return f"r = {value:+.2f}".replace("-", "−")
        amount = number(self.amount(kind, index, value))
        return "±" * (kind == "spread") + amount + self.unit(kind, index)

    def among(
        self, kind: str, index: int, value: float, ranges: list[list[float]]
    ) -> tuple[str, list[str]]:
        """A value and the ranges that it is compared with, to the digits that these differ in."""
        ends = [[self.amount(kind, index, end) for end in pair] for pair in ranges]
        decimals, unit = decimals_for(ends), self.unit(kind, index)
        own = "±" * (kind == "spread") + span([self.amount(kind, index, value)], decimals) + unit
        return own, [span(pair, decimals) + unit for pair in ends]


def either(labels: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))
