"""Methods, features and numbers in plain words."""

import math
from dataclasses import dataclass

from histoclips.evaluation.caller import Caller
from histoclips.features.catalogue import Feature
from histoclips.model.frozen import FrozenModel

METHOD_NAMES = {
    "clips": "CLIPS",
    "tissue_clips": "Tissue-level CLIPS",
    "plugin_d": "Plugin(d)",
    "plugin_e": "Plugin(e)",
    "qda_mv": "QDA-MV",
    "svm": "SVM",
    "dwd": "DWD",
    "nucleus_count": "Nucleus count",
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


@dataclass(frozen=True)
class Glossary:
    features: list[Feature]
    microns: bool

    @classmethod
    def of(cls, model: FrozenModel, caller: Caller) -> "Glossary":
        return cls(caller.space.features, bool(model.scale and model.scale.microns_per_pixel))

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

    def _amount(self, kind: str, index: int, value: float, digits: int = 3) -> tuple[str, str]:
        """The number and its unit, with the logarithm of a skewed feature undone."""
        feature = self.features[index]
        if feature.skewed and kind == "spread":
            return f"{100 * math.expm1(value):.0f}", "%"
        amount = math.exp(value) if feature.skewed else value
        return number(amount, digits), f" {feature.unit(self.microns)}".rstrip()

    def value(self, kind: str, index: int, value: float) -> str:
        if kind == "pair":
            return f"r = {value:+.2f}".replace("-", "−")
        return "± " * (kind == "spread") + "".join(self._amount(kind, index, value))

    def span(self, kind: str, index: int, low: float, high: float) -> str:
        if low == high:
            return self.value(kind, index, low)
        digits = 4 if self._amount(kind, index, low) == self._amount(kind, index, high) else 3
        (first, _), (last, unit) = (self._amount(kind, index, end, digits) for end in (low, high))
        return f"{first} to {last}{unit}"


def either(labels: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(labels[:-1]), *labels[-1:]]))
