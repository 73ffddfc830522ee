"""Figures by a column of the sheet, such as sex or site, and the table that describes a cohort."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from histoclips.cohort.labels import is_placeholder
from histoclips.cohort.tissues import fold
from histoclips.cohort.words import identity_key
from histoclips.evaluation import metrics

COLUMNS = ("column", "value", "tissues", "patients", *metrics.COLUMNS[1:])
_UNKNOWN = "(unknown)"
_MOST_CODES = 8  # with more distinct numbers a column is a measurement, such as age
_CUTS = (1 / 3, 2 / 3)


@dataclass(frozen=True)
class EvaluatedTissue:
    name: str
    label: str
    group: str  # what intervals count
    patient: str = ""
    nuclei: int = 0
    columns: dict[str, str] = field(default_factory=dict)  # those of evaluation.subgroups


def _patients(tissues: list[EvaluatedTissue]) -> int:
    return len({identity_key(t.patient) if t.patient else (t.name,) for t in tissues})


def _numbers(cells: list[str]) -> np.ndarray | None:
    """Those of a measurement."""
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return None
    return numbers if np.isfinite(numbers).all() and len(set(numbers)) > _MOST_CODES else None


def _subgroups(tissues: list[EvaluatedTissue], column: str) -> dict[str, list[EvaluatedTissue]]:
    """Every tissue is in one. A measurement is cut into thirds, without regard to any label."""
    known = [t for t in tissues if t.columns[column] and not is_placeholder(t.columns[column])]
    cells, by_value = [tissue.columns[column] for tissue in known], {}
    if (numbers := _numbers(cells)) is not None:
        thirds = np.searchsorted(np.quantile(numbers, _CUTS), numbers)
        for own in (thirds == third for third in np.unique(thirds)):
            span = f"{numbers[own].min():g} to {numbers[own].max():g}"
            by_value[span] = [known[k] for k in np.flatnonzero(own)]
    else:
        spelling = {fold(cell): cell for cell, _ in Counter(cells).most_common()[::-1]}
        by_value = {spelling[key]: [] for key in sorted(spelling)}
        for tissue, cell in zip(known, cells, strict=True):
            by_value[spelling[fold(cell)]].append(tissue)
    named = {tissue.name for tissue in known}
    unknown = [tissue for tissue in tissues if tissue.name not in named]
    return by_value | ({_UNKNOWN: unknown} if unknown else {})


def subgroup_figures(
    final: pd.DataFrame, tissues: list[EvaluatedTissue], classes: list[str]
) -> list[metrics.Figures]:
    """`tissues` counts those that were scored."""
    groups, scored, rows = {t.name: t.group for t in tissues}, set(final["tissue"]), []
    for column in tissues[0].columns:
        for value, members in _subgroups(tissues, column).items():
            own = [tissue for tissue in members if tissue.name in scored]
            row = {
                "column": column,
                "value": value,
                "tissues": len(own),
                "patients": _patients(own),
            }
            table = final[final["tissue"].isin([tissue.name for tissue in own])]
            rows.append(row | (metrics.summarise(table, groups, classes)[0] if own else {}))
    return rows


def cohort_table(
    tissues: list[EvaluatedTissue], scored: set[str], classes: list[str]
) -> list[metrics.Figures]:
    """A paper's first table, with a column for all tissues and one for each label."""
    sides = {"all": tissues} | {
        f"label_{label}": [t for t in tissues if t.label == label] for label in classes
    }

    def counts(members: list[EvaluatedTissue]) -> dict[str, int]:
        named = {tissue.name for tissue in members}
        return {side: sum(t.name in named for t in own) for side, own in sides.items()}

    rows: list[tuple[str, str, metrics.Figures]] = [
        ("tissues", "", counts(tissues)),
        ("patients", "", {side: _patients(own) for side, own in sides.items()}),
        ("groups", "", {side: len({t.group for t in own}) for side, own in sides.items()}),
        ("not evaluable", "", counts([t for t in tissues if t.name not in scored])),
    ]
    for name, share in (("median", 0.5), ("lower quartile", 0.25), ("upper quartile", 0.75)):
        sizes = {s: np.quantile([t.nuclei for t in own], share) for s, own in sides.items() if own}
        rows.append(("nuclei or tiles", name, sizes))
    for column in tissues[0].columns:
        rows += [(column, value, counts(own)) for value, own in _subgroups(tissues, column).items()]
    empty = dict.fromkeys(sides)
    return [{"characteristic": name, "value": value} | empty | own for name, value, own in rows]
