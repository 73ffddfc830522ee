"""How the final procedure does with fewer patients to learn from."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from histoclips.evaluation import metrics
from histoclips.fitting.member import Member

FRACTIONS = (0.25, 0.5, 0.75)
COLUMNS = ("fraction", "patients", *metrics.COLUMNS[1:])
_FEWEST_GROUPS = 2  # of a label: one to learn from while the other is held out


def patient_count(members: list[Member]) -> int:
    """As everywhere in an evaluation, a patient is a group that is held out whole."""
    return len({member.group for member in members})


def smaller_cohorts(
    members: list[Member], rng: np.random.Generator
) -> Iterator[tuple[float, list[Member]]]:
    """Each holds whole groups, about that fraction of each label's, and all of the one before."""
    order = rng.permutation(sorted({member.group for member in members})).tolist()
    by_label: dict[str, set[str]] = {member.label: set() for member in members}
    for member in members:
        by_label[member.label].add(member.group)
    chosen: set[str] = set()
    for fraction in FRACTIONS:
        for _, own in sorted(by_label.items(), key=lambda item: (len(item[1]), item[0])):
            lacking = max(round(fraction * len(own)), _FEWEST_GROUPS) - len(own & chosen)
            chosen.update([group for group in order if group in own - chosen][: max(lacking, 0)])
        yield fraction, [member for member in members if member.group in chosen]


def learning_curve(
    rows: list[metrics.Figures], groups: dict[str, str], classes: list[str]
) -> list[metrics.Figures]:
    """`rows` are held-out predictions, each with the fraction and the patients that it rests on."""
    curve = []
    for fraction, own in pd.DataFrame(rows).groupby("fraction") if rows else ():
        size = {"fraction": fraction, "patients": own.groupby("fold")["patients"].first().mean()}
        curve.append(size | metrics.summarise(own, groups, classes)[0])
    return curve
