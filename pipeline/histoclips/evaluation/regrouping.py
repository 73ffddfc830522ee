"""A second evaluation, which holds out a column that the label is confounded with."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from histoclips.cohort.config import Evaluation
from histoclips.cohort.groups import names_a_laboratory
from histoclips.cohort.tissues import Tissue
from histoclips.errors import InputError
from histoclips.evaluation.confounding import confounded_categories
from histoclips.evaluation.splits import Member, Split, make_splits

_MOST_COLUMNS = 2
_FEWEST_OF_A_LABEL = 3  # groups, as for any split


@dataclass(frozen=True)
class Regrouping:
    column: str
    groups: dict[str, str]  # by tissue

    def members(self, members: dict[str, Member]) -> dict[str, Member]:
        return {name: replace(own, group=self.groups[name]) for name, own in members.items()}

    def folds(self, settings: Evaluation) -> int:
        return min(settings.folds, len(set(self.groups.values())))

    def splits(self, members: dict[str, Member], settings: Evaluation, seed: int) -> list[Split]:
        """One repeat. There are none if some fold would lack a label."""
        once = settings.model_copy(update={"repeats": 1, "folds": self.folds(settings)})
        try:
            return make_splits(list(self.members(members).values()), once, seed)
        except InputError:
            return []


def _joined(values: list[str], groups: list[str]) -> list[str]:
    """Values that one patient has, or whatever else is held out whole, count as one."""
    leader = {value: value for value in values}

    def root(value: str) -> str:
        while leader[value] != value:
            value = leader[value]
        return value

    first: dict[str, str] = {}
    for value, group in zip(values, groups, strict=True):
        low, high = sorted((root(value), root(first.setdefault(group, value))))
        leader[high] = low
    return [root(value) for value in values]


def _possible(tissues: list[Tissue], groups: list[str]) -> Iterator[Regrouping]:
    labels = [tissue.label for tissue in tissues]
    confounded = confounded_categories([tissue.columns for tissue in tissues], labels, groups)
    for column in sorted(confounded, key=lambda name: (not names_a_laboratory(name), name)):
        joined = _joined([tissue.columns.get(column, "") for tissue in tissues], groups)
        own = [label for label, _ in set(zip(labels, joined, strict=True))]
        coarser = len(set(joined)) < len(set(groups))
        if coarser and min(map(own.count, set(labels))) >= _FEWEST_OF_A_LABEL:
            names = (tissue.name for tissue in tissues)
            yield Regrouping(column, dict(sorted(zip(names, joined, strict=True))))


def regroupings(tissues: list[Tissue], groups: list[str]) -> list[Regrouping]:
    return list(_possible(tissues, groups))[:_MOST_COLUMNS]
