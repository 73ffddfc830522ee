"""What can be seen that speaks for a tissue's result: in its worst place, or in all of it.

An observation keeps its numbers as they are printed, and its words and its bar are made from them.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from histoclips.report.appearances import APPEARANCES, VARIED_SIZE, Appearance
from histoclips.report.wording import Glossary, decimals_for, span
from histoclips.scoring.typical import Themes

_SHOWN = 3
_SPREAD_HANDICAP = 0.5  # a typical value is easier to picture than a variation
_KINDS = ("mean", "spread")


@dataclass(frozen=True)
class Observation:
    appearance: Appearance
    unit: str
    decimals: int
    value: float
    rest: float | None  # in the rest of the tissue, if `value` is of a place
    usual: list[list[float]]  # the ranges of the label that it is set against, and of the other

    @property
    def position(self) -> str:
        low, high = self.usual[0]
        return "below" if self.value < low else "above" if self.value > high else "within"

    @property
    def heading(self) -> str:
        """It names an appearance only where the value is unusual."""
        words = {"below": self.appearance.lower, "above": self.appearance.higher}
        return words.get(self.position, "")

    def sentence(self, against: str) -> str:
        def written(*amounts: float) -> str:
            return span(list(amounts), self.decimals)

        measure = self.appearance.measure
        rest = "" if self.rest is None else f" ({written(self.rest)} in the rest)"
        return (
            f"{measure[0].upper()}{measure[1:]} is {written(self.value)}{self.unit}{rest}, "
            f"{self.position} the usual {written(*self.usual[0])} for {against}."
        )


@dataclass(frozen=True)
class Description:
    place: str | None  # its letter; None for the whole tissue
    against: str  # the label that the observations speak against
    favoured: str
    observations: list[Observation]

    @property
    def heading(self) -> str:
        subject = f"place {self.place}" if self.place else "the tissue"
        return f"Findings: {subject} is more like {self.favoured} than {self.against}"

    def sentences(self) -> list[str]:
        said = [each.sentence(self.against) for each in self.observations]
        return said or ["No single visible measure shows it; the model weighs many together."]


def moments(features: np.ndarray) -> np.ndarray:
    """(mean or spread, features), of a row for each nucleus."""
    return np.array([features.mean(axis=0), features.std(axis=0)])


def _measures(glossary: Glossary) -> Iterator[tuple[int, int, Appearance]]:
    """Kind, feature and words. A table's columns are all there is, and go by their names."""
    visible = [(k, APPEARANCES[n]) for k, n in enumerate(glossary.names) if n in APPEARANCES]
    yield from ((0, feature, words) for feature, words in visible)
    if "area" in glossary.names:
        yield 1, glossary.names.index("area"), VARIED_SIZE
    for kind, feature in np.ndindex(2, 0 if visible else len(glossary.names)):
        yield kind, feature, Appearance(glossary.term(_KINDS[kind], [feature]), "", "")


def observations(
    own: np.ndarray, rest: np.ndarray | None, ranges: np.ndarray, glossary: Glossary
) -> list[Observation]:
    """The measures that lie nearer to the favoured label than to the other, one for each theme.

    `own` and `rest` are `moments`. `ranges` is (low, middle or high; against or favoured; mean or
    spread; features). A place must differ from the rest in the same direction.
    """
    low, middle, high = ranges
    width = (high - low).sum(axis=0)
    if not width.any():  # the first release kept no ranges
        width = np.tile(middle[:, 1].sum(axis=0), (2, 1))
    merit = (np.abs(own - middle[0]) - np.abs(own - middle[1])) / np.where(width > 0, width, np.inf)
    merit[1] *= _SPREAD_HANDICAP
    if rest is not None:
        merit[(own - rest) * (middle[1] - middle[0]) <= 0] = 0

    def observed(kind: int, feature: int, appearance: Appearance) -> Observation:
        def amount(values: np.ndarray) -> float:
            return glossary.amount(_KINDS[kind], feature, float(values[kind, feature]))

        usual = [[amount(low[label]), amount(high[label])] for label in (0, 1)]
        decimals = decimals_for(usual)
        return Observation(
            appearance,
            glossary.unit(_KINDS[kind], feature),
            decimals,
            round(amount(own), decimals),
            None if rest is None else round(amount(rest), decimals),
            [[round(end, decimals) for end in ends] for ends in usual],
        )

    themes, best = Themes.of(glossary.features), dict[object, Observation]()
    telling = [(m[:2], observed(*m)) for m in _measures(glossary) if merit[m[:2]] > 0]
    telling.sort(key=lambda each: (each[1].position == "within", -merit[each[0]]))
    for (kind, feature), seen in telling:
        if seen.value != seen.rest:
            best.setdefault((themes.of_mean, themes.of_spread)[kind][feature], seen)
    return list(best.values())[:_SHOWN]
