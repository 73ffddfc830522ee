"""Two models' results for the same tissues, side by side."""

from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

from histoclips.cohort.groups import names_a_laboratory
from histoclips.cohort.words import identity_key
from histoclips.decision.columns import probability_columns
from histoclips.errors import listing
from histoclips.evaluation.differences import Difference, paired_differences
from histoclips.files import write_csv, write_text
from histoclips.report.html import render
from histoclips.report.wording import counted
from histoclips.study.card_page import Description
from histoclips.study.issued import PREDICTIONS, read_rows

SIDES = ("old", "new")  # and the folders of their batches
CHANGES, COMPARISON, TISSUES, PAGE = "changes.csv", "comparison.csv", "tissues.csv", "compare.html"
FILES = (CHANGES, COMPARISON, TISSUES, PAGE)
MEASURE_WORDS = {
    "accuracy": "Accuracy",
    "auc": "AUC",
    "sensitivity": "Sensitivity",
    "specificity": "Specificity",
    "brier": "Brier score",
    "called": "Share called",
    "call_accuracy": "Calls that are right",
    "wrong": "Share called wrongly",
}
_MOST_NAMED = 20

Row = dict[str, str]


@dataclass(frozen=True)
class Pair:
    """One tissue's two results. The names are the columns of changes.csv."""

    tissue: str
    old_call: str
    new_call: str
    label: str
    patient: str
    learned_by: str  # old, new, both, or empty
    old_predicted: str
    new_predicted: str
    old_probability: float | None
    new_probability: float | None
    old_report: str
    new_report: str


@dataclass(frozen=True)
class Comparison:
    old: Description
    new: Description
    pairs: list[Pair]
    differences: list[Difference]
    notices: list[str]

    @property
    def changes(self) -> list[Pair]:
        return [pair for pair in self.pairs if pair.old_call != pair.new_call]

    def words(self) -> str:
        changes = self.changes
        lines = [f"{len(changes)} of {len(self.pairs)} calls changed."]
        lines += [f"  {p.tissue}: {p.old_call} -> {p.new_call}" for p in changes[:_MOST_NAMED]]
        lines += [f"  and {len(changes) - _MOST_NAMED} more"] * (len(changes) > _MOST_NAMED)
        lines += [
            f"{MEASURE_WORDS[row.measure]}: {row.old:.2f} -> {row.new:.2f}, a difference of "
            f"{row.difference:+z.2f} ({row.difference_low:+z.2f} to {row.difference_high:+z.2f}) "
            f"on {counted(row.tissues, 'tissue')} of {counted(row.patients, 'patient')}."
            for row in self.differences
            if row.measure in ("accuracy", "called", "wrong")
        ]
        return "\n".join([*lines, *(f"Warning: {notice}" for notice in self.notices)])


def _learned_from(row: Row, model: Description) -> bool:
    """A laboratory that was in training still has new patients."""
    kinds = [
        "image",
        "patient",
        "tissue",
        *["group"] * (not names_a_laboratory(model.cohort.group_by)),
    ]
    return not {f"{kind}_in_training" for kind in kinds}.isdisjoint(row["flags"].split(";"))


def _pair(old: Row, new: Row, learned: tuple[bool, bool]) -> Pair:
    own: dict[str, Any] = {}
    for side, row in zip(SIDES, (old, new), strict=True):
        own |= {f"{side}_{name}": row[name] for name in ("call", "predicted")}
        own[f"{side}_probability"] = float(row["probability"]) if row["probability"] else None
        own[f"{side}_report"] = f"{side}/{row['report']}"
    learned_by = ("", *SIDES, "both")[learned[0] + 2 * learned[1]]
    patient = new.get("patient", "")
    return Pair(new["tissue"], label=new["label"], patient=patient, learned_by=learned_by, **own)


def _table(rows: list[Row], labels: list[str]) -> pd.DataFrame:
    numbers = ["score", *probability_columns(labels)]
    table = pd.DataFrame(rows, columns=["tissue", "label", "predicted", "call", *numbers])
    return table.assign(repeat=1, **{name: pd.to_numeric(table[name]) for name in numbers})


def _differences(
    old: Description, new: Description, fair: list[tuple[Row, Row]], notices: list[str]
) -> list[Difference]:
    if not fair:
        return []
    if old.labels != new.labels:
        notices.append(
            f"The old model has the labels {listing(old.labels)} and the new one "
            f"{listing(new.labels)}, so their figures cannot be compared."
        )
        return []
    if disputed := [a["tissue"] for a, b in fair if a["label"] != b["label"]]:
        notices.append(
            f"The two models merge the labels of {listing(disputed)} differently. The new model's "
            "are taken as true."
        )
    if unlabelled := [b["tissue"] for _, b in fair if b["label"] not in new.labels]:
        notices.append(
            f"{len(unlabelled)} tissues have no label of the models, and count only toward the "
            f"share called: {listing(unlabelled)}. --map WORD=LABEL gives a word its label."
        )
    if unscored := [b["tissue"] for a, b in fair if not (a["predicted"] and b["predicted"])]:
        notices.append(
            f"{len(unscored)} tissues are not evaluable by one model or both, and count only "
            f"toward the figures of calls: {listing(unscored)}."
        )
    patients = {
        row["tissue"]: identity_key(row.get("patient") or row.get(new.cohort.group_by) or "")
        or f"tissue {row['tissue']}"
        for _, row in fair
    }
    before = _table([a | {"label": b["label"]} for a, b in fair], new.labels)
    return paired_differences(
        before, _table([b for _, b in fair], new.labels), patients, new.labels
    )


def compare(old: Description, new: Description, out: Path) -> Comparison:
    """Once both have classified the sheet, into their folders under `out`."""
    before, after = (read_rows(out / side / PREDICTIONS, ["tissue"]) for side in SIDES)
    earlier, notices = {row["tissue"]: row for row in before}, []
    if lone := sorted(set(earlier) ^ {row["tissue"] for row in after}):
        notices.append(f"Only one model took {listing(lone)} for a tissue. List them in a sheet.")
    rows = [(earlier[row["tissue"]], row) for row in after if row["tissue"] in earlier]
    pairs = [_pair(a, b, (_learned_from(a, old), _learned_from(b, new))) for a, b in rows]
    if learned := [pair.tissue for pair in pairs if pair.learned_by]:
        notices.append(
            f"{len(learned)} tissues are set apart, and are in no figure, since a model learned "
            f"from their image, patient, group or name: {listing(learned)}."
        )
    fair = [both for both, pair in zip(rows, pairs, strict=True) if not pair.learned_by]
    return Comparison(old, new, pairs, _differences(old, new, fair, notices), notices)


def write_comparison(found: Comparison, out: Path) -> None:
    columns = [each.name for each in fields(Pair)]
    write_csv(out / CHANGES, columns, map(asdict, found.changes))
    write_csv(out / TISSUES, columns, map(asdict, found.pairs))
    write_csv(
        out / COMPARISON, [f.name for f in fields(Difference)], map(asdict, found.differences)
    )
    synthetic = found.old.cohort.synthetic or found.new.cohort.synthetic
    page = render("compare.html", found=found, measure_words=MEASURE_WORDS, synthetic=synthetic)
    write_text(out / PAGE, page)
