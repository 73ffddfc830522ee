"""The measured training cohort, as sets of vectors."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial

import numpy as np

from histoclips.arrays import evenly
from histoclips.classifiers.guard import Guard
from histoclips.classifiers.sets import Sets
from histoclips.cohort.config import Config
from histoclips.decision.caller import Caller
from histoclips.errors import InputError
from histoclips.features.measured import Measured, encoder_key
from histoclips.features.named import NamedFeatures
from histoclips.features.representations import REPRESENTATIONS, chosen_names
from histoclips.features.space import JoinedSpace, Space
from histoclips.fitting.member import Member, Members
from histoclips.fitting.on_disk import StoredSets
from histoclips.scoring.scored_nuclei import Nuclei

_VALUES_IN_MEMORY = 36_000_000  # each is held three times, in about 900 MB
_GUARD_TISSUES = 600
_UNSEEN_FOLDS = 5


def _refuse_mixed_encoders(tissues: list[tuple[Member, Measured]]) -> None:
    examples = {encoder_key(own.bag): (own.bag, member.name) for member, own in tissues if own.bag}
    if len(examples) > 1:
        named = ", and ".join(f"'{bag}', as in tissue '{name}'" for bag, name in examples.values())
        raise InputError(f"The bags are from several encoders: {named}. Use one for all slides.")


@dataclass
class Dataset:
    """Only tissues with usable nuclei; `unusable` names the others."""

    config: Config
    classes: list[str]
    members: dict[str, Member]
    measured: dict[str, Measured]
    parts: dict[str, Space | None]  # None for one that is learned in each fold
    unusable: list[str]

    @classmethod
    def of(
        cls, config: Config, classes: list[str], tissues: list[tuple[Member, Measured]]
    ) -> "Dataset":
        filled = [(member, measured) for member, measured in tissues if len(measured.values)]
        if not filled:
            causes = [cause for _, measured in tissues for cause in measured.skipped.values()]
            raise InputError(
                *causes[:10], "No tissue has usable nuclei. Look with `histoclips preview`."
            )
        everything = [measured for _, measured in filled]
        _refuse_mixed_encoders(filled)
        kinds = [REPRESENTATIONS[name] for name in chosen_names(config, everything)]
        parts = {
            kind.name: None if kind.learned else kind.fit(everything, config) for kind in kinds
        }
        # What is learned needs the same complete rows as the named features do.
        named = parts.get(NamedFeatures.name) or NamedFeatures.fit(everything, config)
        fixed = JoinedSpace({name: part or named for name, part in parts.items()})
        return cls._readable(config, classes, tissues, parts, lambda own: len(fixed.read(own)[1]))

    @classmethod
    def for_caller(
        cls, config: Config, tissues: list[tuple[Member, Measured]], caller: Caller
    ) -> "Dataset":
        """In the features of a model that exists."""

        def size(tissue: Measured) -> int:
            caller.origin.refuse_other_encoder(tissue, caller.space.columns())
            return len(caller.space.read(tissue)[1])

        return cls._readable(config, caller.classes, tissues, dict(caller.space.parts), size)

    @classmethod
    def _readable(
        cls,
        config: Config,
        classes: list[str],
        tissues: list[tuple[Member, Measured]],
        parts: dict[str, Space | None],
        size_of: Callable[[Measured], int],
    ) -> "Dataset":
        members: dict[str, Member] = {}
        causes: list[str] = []
        for member, measured in sorted(tissues, key=lambda pair: pair[0].name):
            try:
                if len(measured.values) and (size := size_of(measured)):
                    members[member.name] = replace(member, size=size)
            except InputError as error:
                causes += error.problems  # the tissue's own report gives the cause
        if causes and not members:
            raise InputError(causes[0])
        usable = {member.name: measured for member, measured in tissues if member.name in members}
        unusable = [member.name for member, _ in tissues if member.name not in members]
        return cls(config, classes, members, usable, parts, unusable)

    def _space(self, names: list[str]) -> JoinedSpace:
        tissues = [self.measured[name] for name in names]
        return JoinedSpace(
            {
                n: part or REPRESENTATIONS[n].fit(tissues, self.config)
                for n, part in self.parts.items()
            }
        )

    def _unseen_spaces(self, names: list[str], space: JoinedSpace) -> dict[str, JoinedSpace]:
        """For each tissue, the space as learned without its group.

        Nuclei vary more along components that were fitted on them than new nuclei will, which a
        rule on covariances would take for a diagnosis.
        """
        groups = sorted({self.members[name].group for name in names})
        fold_of = {group: k % _UNSEEN_FOLDS for k, group in enumerate(groups)}
        spaces: dict[str, JoinedSpace] = {}
        for fold in set(fold_of.values()) if len(groups) > 1 else ():
            own = {name for name in names if fold_of[self.members[name].group] == fold}
            parts = self._space([name for name in names if name not in own]).parts
            aligned = {n: part.aligned_with(space.parts[n]) for n, part in parts.items()}
            spaces |= dict.fromkeys(own, JoinedSpace(aligned))
        return spaces

    def project(self, names: list[str]) -> "Projection":
        """With whatever is learned fitted on the named tissues."""
        space, paper = self._space(names), self.config.evaluation.protocol == "paper"
        unseen = {} if paper or all(self.parts.values()) else self._unseen_spaces(names, space)
        return replace(self.in_space(space), unseen=unseen)

    def in_space(self, space: JoinedSpace) -> "Projection":
        values = sum(member.size or 0 for member in self.members.values()) * len(space.names)
        # The paper's protocol draws from every tissue again in each repeat.
        held = values <= _VALUES_IN_MEMORY or self.config.evaluation.protocol == "paper"
        return Projection(self, space, {} if held else None, {})


@dataclass(frozen=True)
class Selection:
    """Some tissues, with what a classifier needs of each."""

    sets: Sets
    codes: np.ndarray
    groups: np.ndarray
    tissues: list[Measured]
    readers: list[Callable[[], Nuclei]] = field(repr=False)

    def take(self, index: np.ndarray) -> "Selection":
        tissues, readers = [self.tissues[k] for k in index], [self.readers[k] for k in index]
        return Selection(
            self.sets.take(index), self.codes[index], self.groups[index], tissues, readers
        )


@dataclass(frozen=True)
class Projection:
    """A dataset's nuclei in one feature space."""

    dataset: Dataset
    space: JoinedSpace
    held: dict[str, tuple[np.ndarray, np.ndarray]] | None  # None for a cohort too large to hold
    unseen: dict[str, JoinedSpace]  # in place of `space`, for the tissues that it has learned from

    def _nuclei(self, name: str, chosen: list[int] | None, guard: Guard | None) -> Nuclei:
        held = {} if self.held is None else self.held
        if name not in held:
            held[name] = self.unseen.get(name, self.space).read(self.dataset.measured[name])
        return Nuclei.of(*held[name], guard, chosen)

    def fit_guard(self, members: Members) -> Guard:
        listed = list(members.items())
        sample = (listed[k] for k in evenly(len(listed), _GUARD_TISSUES))
        return Guard.fit(
            (self._nuclei(*each, None).plain for each in sample), min(len(listed), _GUARD_TISSUES)
        )

    def select(self, members: Members, guard: Guard | None = None) -> Selection:
        data = self.dataset
        readers: list[Callable[[], Nuclei]] = [
            partial(self._nuclei, *each, guard) for each in members.items()
        ]
        if self.held is None:
            sets: Sets = StoredSets.read(
                [partial(lambda read: read().vectors, read) for read in readers]
            )
        else:
            readers = [cache(read) for read in readers]
            sets = Sets([read().vectors for read in readers])
        tissues = [data.members[name] for name in members]
        codes = np.array([data.classes.index(tissue.label) for tissue in tissues])
        groups = np.array([tissue.group for tissue in tissues])
        return Selection(sets, codes, groups, [data.measured[name] for name in members], readers)
