"""Held-out figures with each patient counted once, by their worst tissue."""

import pandas as pd

from histoclips.decision.columns import probability_columns
from histoclips.decision.patients import Severity, TissueCall
from histoclips.evaluation import metrics


def patient_figures(
    final: pd.DataFrame, cohort: list[TissueCall], groups: dict[str, str], severity: Severity
) -> metrics.Figures | None:
    """`cohort` has every tissue as not evaluable, which is what one without a row in `final` is."""
    columns, rows = probability_columns(severity.classes), []
    for _, scored in final.groupby("repeat"):
        by_name = {row["tissue"]: row for row in scored.to_dict("records")}
        calls = [
            TissueCall(
                each.tissue,
                each.patient,
                each.label,
                row["call"],
                row["predicted"],
                [row[c] for c in columns],
            )
            if (row := by_name.get(each.tissue))
            else each
            for each in cohort
        ]
        for patient in severity.of_patients(calls):
            if patient.label and (row := by_name.get(patient.deciding.tissue)):
                rows.append(row | {"label": patient.label, "call": patient.call})
    if not rows:
        return None
    (figures,) = metrics.summarise(pd.DataFrame(rows), groups, severity.classes)
    of_tissues = ("coverage", "candidates")  # a patient has no candidates
    kept = {name: value for name, value in figures.items() if not name.startswith(of_tissues)}
    return kept | {"patients": len(rows) // final["repeat"].nunique()}
