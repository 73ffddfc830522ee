"""A score shared out among a few themes, such as size and crowding."""

from dataclasses import dataclass

import numpy as np

from histoclips.model.explanation import Explanation
from histoclips.report.appearances import APPEARANCES
from histoclips.report.wording import Glossary
from histoclips.scoring.prediction import Contrast
from histoclips.scoring.typical import Themes, TypicalTissue

_SPREAD_HANDICAP = 0.4  # a typical value is easier to picture than a variation
_KINDS = ("mean", "spread")
_ABSTRACT_HANDICAP = 0.3  # what cannot be seen is quoted only if it is far more telling


@dataclass(frozen=True)
class Example:
    """The theme's plain measure that tells the two classes apart best."""

    words: str
    value: str
    usual: list[str]  # in the first and the second class
    telling: bool  # it lies outside the range of the class that the theme speaks against


@dataclass(frozen=True)
class Finding:
    theme: str
    share: float  # of the score
    ranges: list[list[float]] | None  # of that share in the first and the second class
    example: Example


def findings(
    explanation: Explanation, typical: TypicalTissue, contrast: Contrast, glossary: Glossary
) -> list[Finding]:
    themes = Themes.of(glossary.features)
    low, middle, high = typical.ranges[:, [contrast.first, contrast.second]]
    own = np.array([explanation.statistics[0], np.diag(explanation.statistics[1:])])
    spread = (high - low).sum(axis=0) if (high > low).any() else middle[:, 1].sum(axis=0)
    merit = np.abs(middle[1] - middle[0]) / np.where(spread > 0, spread, np.inf)
    merit[1] *= _SPREAD_HANDICAP
    merit[:, [name not in APPEARANCES for name in glossary.names]] *= _ABSTRACT_HANDICAP
    found = []
    for index, share in enumerate(themes.totals(explanation.contributions)):
        members = np.array([themes.of_mean, themes.of_spread]) == index
        kind, feature = divmod(int(np.where(members, merit, -1).argmax()), merit.shape[1])
        value = own[kind, feature]
        ends = np.c_[low[:, kind, feature], high[:, kind, feature]]  # a row for each class
        shown, usual = glossary.among(_KINDS[kind], feature, value, ends.tolist())
        opposed = int(share <= 0)
        away = np.abs(value - middle[:, kind, feature])
        outside = not ends[opposed, 0] <= value <= ends[opposed, 1]
        telling = outside and bool(away[opposed] > away[1 - opposed])
        example = Example(glossary.term(_KINDS[kind], [feature]), shown, usual, telling)
        ranges = None
        if typical.theme_ranges is not None:
            by_class = (
                contrast.sign * typical.theme_ranges[:, contrast.pair, :: contrast.sign, index]
            )
            ranges = np.sort(by_class.T, axis=1).tolist()
        found.append(Finding(themes.names[index], float(share), ranges, example))
    return sorted(found, key=lambda finding: -abs(finding.share))
