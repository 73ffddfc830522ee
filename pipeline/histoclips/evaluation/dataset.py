"""The measured training cohort, as sets of vectors."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from histoclips.classifiers.sets import Sets
from histoclips.cohort.config import Config
from histoclips.errors import InputError
from histoclips.evaluation.caller import Caller
from histoclips.evaluation.splits import Member, Members
from histoclips.evaluation.stored import StoredSets
from histoclips.features.measured import Measured
from histoclips.features.space import NamedFeatures, PrincipalComponents, Space

_VALUES_IN_MEMORY = 60_000_000


@dataclass
class Dataset:
    """Only tissues with usable nuclei; `unusable` names the others."""

    config: Config
    classes: list[str]
    members: dict[str, Member]
    measured: dict[str, Measured]
    named: NamedFeatures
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
        named = NamedFeatures.fit([m for _, m in filled], own_features=config.input != "table")
        members = {}
        for member, measured in sorted(filled, key=lambda pair: pair[0].name):
            try:
                size = len(named.vectors(measured))
            except InputError:
                continue  # the tissue's own report gives the cause
            if size:
                members[member.name] = replace(member, size=size)
        usable = {member.name: measured for member, measured in filled if member.name in members}
        unusable = [member.name for member, _ in tissues if member.name not in members]
        return cls(config, classes, members, usable, named, unusable)

    def fit_space(self, names: list[str]) -> Space:
        if self.config.representation == "morphometry":
            return self.named
        tissues = [self.measured[name] for name in names]
        return PrincipalComponents.fit(tissues, self.config.pca.components, self.config.seed)

    def project(self, space: Space) -> "Projection":
        values = sum(member.size or 0 for member in self.members.values()) * len(space.names)
        # The paper's protocol draws from every tissue again in each repeat.
        if values > _VALUES_IN_MEMORY and self.config.evaluation.protocol != "paper":
            return Projection(self, space, {})
        vectors = {name: space.vectors(tissue) for name, tissue in self.measured.items()}
        return Projection(self, space, vectors)


@dataclass(frozen=True)
class Projection:
    """A dataset's nuclei in one feature space."""

    dataset: Dataset
    space: Space
    vectors: dict[str, np.ndarray]  # empty for a cohort too large to hold

    def _read(self, name: str, rows: list[int] | None) -> np.ndarray:
        held = self.vectors.get(name)
        vectors = self.space.vectors(self.dataset.measured[name]) if held is None else held
        return vectors if rows is None else vectors[rows]

    def select(self, members: Members) -> tuple[Sets, np.ndarray, np.ndarray]:
        """The sets, whether each is positive, and their groups."""
        readers = [partial(self._read, name, rows) for name, rows in members.items()]
        sets = Sets([read() for read in readers]) if self.vectors else StoredSets.read(readers)
        tissues = [self.dataset.members[name] for name in members]
        positive = np.array([tissue.label == self.dataset.classes[1] for tissue in tissues])
        return sets, positive, np.array([tissue.group for tissue in tissues])

    def fit_caller(self, members: Members) -> Caller:
        data = self.dataset
        tissues = [data.measured[name] for name in members]
        return Caller.fit(data.config, data.classes, self.space, tissues, *self.select(members))
