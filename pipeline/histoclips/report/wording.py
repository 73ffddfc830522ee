"""Methods, features and numbers in plain words."""

import math
from dataclasses import dataclass

from histoclips.features.catalogue import BY_NAME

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


def number(value: float | None) -> str:
    if value is None:
        return "–"
    return (f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.3g}").replace("-", "−")


@dataclass(frozen=True)
class Glossary:
    """`own` says that the names are histoclips's morphometry, and not a table's columns."""

    names: list[str]
    own: bool
    microns: bool

    def words(self, index: int) -> str:
        return BY_NAME[self.names[index]].words if self.own else self.names[index]

    def term(self, kind: str, features: list[int]) -> str:
        first = self.words(features[0])
        if kind == "pair":
            return f"How {first} goes with {self.words(features[1])}"
        return f"Variation in {first}" if kind == "spread" else f"Typical {first}"

    def value(self, kind: str, index: int, value: float) -> str:
        """Undoes the logarithm of skewed features, and adds the unit."""
        if kind == "pair":
            return f"r = {value:+.2f}".replace("-", "−")
        feature = BY_NAME[self.names[index]] if self.own else None
        if feature and feature.skewed:
            if kind == "spread":
                return f"± {math.expm1(value):.0%}"
            value = math.exp(value)
        unit = feature.unit(self.microns) if feature else ""
        return f"{'± ' * (kind == 'spread')}{number(value)} {unit}".strip()
