"""A score in a pathologist's terms: a few themes, and sentences that say what their figures say."""

from dataclasses import dataclass

import numpy as np

from histoclips.calling.assessment import Contrast
from histoclips.calling.typical import Themes, TypicalTissue
from histoclips.model.explanation import Explanation
from histoclips.report.wording import Glossary

_WORTH_A_WORD = 0.15  # of all that the themes move the score, either way
_LEAST_SHARE = 0.1  # in log-odds
_SPREAD_HANDICAP = 0.4  # a typical value is easier to picture than a variation
_KINDS = ("mean", "spread")
# What one can judge at the microscope. Another measure is quoted only if it is far more telling.
_VISIBLE = frozenset(
    {"area", "major_axis", "minor_axis", "near_area_spread", "wide_area_spread"}
    | {"eccentricity", "circularity", "solidity", "outline_roughness"}
    | {"mean_intensity", "integrated_intensity", "margination", "laplacian_sd"}
    | {"dense_fraction", "pale_fraction", "peak_prominence"}
    | {"distance_1", "distance_4", "near_nuclear_share", "wide_nuclear_share"}
    | {"near_parallel", "wide_parallel", "near_along_row", "wide_along_row"}
    | {"near_row", "wide_row", "near_clear", "wide_clear"}
    | {"near_cytoplasm", "wide_cytoplasm", "wide_fibres", "wide_blueness"}
)
_ABSTRACT_HANDICAP = 0.3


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
    merit[:, [name not in _VISIBLE for name in glossary.names]] *= _ABSTRACT_HANDICAP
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


def _sources(found: list[Finding]) -> str:
    return " and ".join(f"from {finding.theme}" for finding in found)


def _how_strong(leading: list[Finding], labels: list[str], other: str) -> list[str]:
    """By a measure that shows it, or else by the leading theme as a whole."""
    for example in (finding.example for finding in leading):
        if example.telling:
            return [
                f"{example.words} is {example.value} here, against {example.usual[0]} in "
                f"{labels[0]} and {example.usual[1]} in {labels[1]} training tissues."
            ]
    first = leading[0]
    if first.ranges is None:
        return []
    low, _, high = first.ranges[labels.index(other)]
    where = "still within" if low <= first.share <= high else "outside"
    return [f"In {first.theme}, it is {where} the usual range of {other} tissues."]


def sentences(found: list[Finding], score: float, labels: list[str]) -> list[str]:
    """`labels` are the contrast's two."""
    least = max(_WORTH_A_WORD * sum(abs(finding.share) for finding in found), _LEAST_SHARE)
    toward, other = labels[::-1] if score > 0 else labels
    notable = [finding for finding in found if abs(finding.share) >= least]
    leading = [finding for finding in notable if (finding.share > 0) == (score > 0)][:2]
    against = [finding for finding in notable if (finding.share > 0) != (score > 0)][:2]
    if leading:
        said = [f"The strongest evidence for {toward} over {other} comes {_sources(leading)}."]
        said += _how_strong(leading, labels, other)
    else:
        said = [f"No one finding does much to favour {toward} over {other}."]
    return said + ([f"Evidence for {other} comes {_sources(against)}."] if against else [])
