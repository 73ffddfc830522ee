"""Seeded training, tuning and test splits."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from histoclips.classifiers.folds import group_counts, grouped_folds
from histoclips.cohort.config import Evaluation
from histoclips.errors import InputError, listing
from histoclips.fitting.member import Member, Members

ROLES = ("training", "tuning", "test")
COLUMNS = ("repeat", "fold", "tissue", "group", "role", "nucleus")
_TUNING_FOLDS, _ATTEMPTS = 4, 50


@dataclass(frozen=True)
class Split:
    repeat: int
    fold: int
    roles: dict[str, Members]

    def development(self) -> Members:
        """Training and tuning together."""
        joined = dict(self.roles["training"])
        for name, rows in self.roles["tuning"].items():
            joined[name] = None if rows is None else sorted([*(joined.get(name) or []), *rows])
        return dict(sorted(joined.items()))

    def rows(self, groups: dict[str, str]) -> Iterator[dict[str, object]]:
        for role, members in self.roles.items():
            for name, rows in members.items():
                for nucleus in [row + 1 for row in rows] if rows else [None]:
                    values = (self.repeat, self.fold, name, groups[name], role, nucleus)
                    yield dict(zip(COLUMNS, values, strict=True))


def _paper_splits(tissues: Sequence[Member], settings: Evaluation, seed: int) -> list[Split]:
    size = settings.nuclei_per_split
    if short := [t for t in tissues if t.size is not None and t.size < 3 * size]:
        fewest = min(tissue.size or 0 for tissue in short)
        raise InputError(
            f"Too few nuclei for the paper's protocol, which draws 3 x {size} = {3 * size} from "
            f"each tissue: {listing(f'{t.name}: {t.size}' for t in short)}. Add images, leave "
            f"these out, or lower evaluation.nuclei_per_split (to {max(fewest // 3, 2)})."
        )
    splits = []
    for repeat in range(1, settings.repeats + 1):
        rng = np.random.default_rng([seed, repeat])
        drawn = {t.name: rng.permutation(t.size or 3 * size)[: 3 * size] for t in tissues}
        roles: dict[str, Members] = {
            role: {name: sorted(rows[k::3].tolist()) for name, rows in drawn.items()}
            for k, role in enumerate(ROLES)
        }
        splits.append(Split(repeat, 1, roles))
    return splits


def _patient_repeat(
    tissues: Sequence[Member], folds: int, repeat: int, rng: np.random.Generator
) -> list[Split] | None:
    """None if some fold is left without every class for training, or two for tuning."""
    labels, codes = np.unique([tissue.label for tissue in tissues], return_inverse=True)
    groups = np.array([tissue.group for tissue in tissues])
    outer, splits = grouped_folds(codes, groups, folds, rng), []
    for fold in range(folds):
        rest = np.flatnonzero(outer != fold)
        if (spare := group_counts(codes[rest], groups[rest], len(labels)).min()) < 2:
            return None
        inner = grouped_folds(codes[rest], groups[rest], min(_TUNING_FOLDS, spare), rng)
        options = [(rest[inner != k], rest[inner == k]) for k in rng.permutation(inner.max() + 1)]
        complete = [
            (training, tuning)
            for training, tuning in options
            if len(set(codes[training])) == len(labels) and len(set(codes[tuning])) >= 2
        ]
        if not complete or len(rest) == len(tissues):
            return None
        parts = (*complete[0], np.flatnonzero(outer == fold))
        roles: dict[str, Members] = {
            role: {tissues[k].name: None for k in part.tolist()}
            for role, part in zip(ROLES, parts, strict=True)
        }
        splits.append(Split(repeat, fold + 1, roles))
    return splits


def _patient_splits(tissues: Sequence[Member], settings: Evaluation, seed: int) -> list[Split]:
    labels = sorted({tissue.label for tissue in tissues})
    counts = {label: len({t.group for t in tissues if t.label == label}) for label in labels}
    found = ", ".join(f"'{label}' is in {count}" for label, count in counts.items())
    if min(counts.values()) < 3:
        raise InputError(
            f"Too few groups to hold any out by '{settings.group_by}': {found}, and each class "
            "needs 3, one each for training, tuning and test. Add patients, join or leave out "
            "a rare label (labels.merge, labels.exclude), choose another evaluation.group_by, or "
            "use 'protocol: paper', which tests on its training tissues."
        )
    total = len({tissue.group for tissue in tissues})
    splits = []
    for repeat in range(1, settings.repeats + 1):
        rng = np.random.default_rng([seed, repeat])
        attempts = range(_ATTEMPTS if settings.folds <= total else 0)
        drawn = (_patient_repeat(tissues, settings.folds, repeat, rng) for _ in attempts)
        if (folds := next(filter(None, drawn), None)) is None:
            raise InputError(
                f"Too few groups of '{settings.group_by}' for {settings.folds} folds: {total} in "
                f"all; {found}. Add patients, or set evaluation.folds to {total}."
            )
        splits += folds
    return splits


def make_splits(tissues: Sequence[Member], settings: Evaluation, seed: int) -> list[Split]:
    """The order of the sheet's rows does not matter."""
    labels = {tissue.label for tissue in tissues}
    if len(labels) < 2:
        raise InputError(
            f"Only {listing(labels) or 'no class'} has tissues with usable nuclei, and training "
            "needs two classes. Look at the images with `histoclips preview`."
        )
    draw = _paper_splits if settings.protocol == "paper" else _patient_splits
    return draw(sorted(tissues, key=lambda tissue: tissue.name), settings, seed)
