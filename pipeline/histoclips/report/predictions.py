"""The rows of predictions.csv."""

from itertools import zip_longest

from histoclips.calling.columns import probability_columns
from histoclips.model.frozen import FrozenModel
from histoclips.report.cohort_warnings import (
    Tissues,
)
from histoclips.report.results import Figures, TissueResult


def label_probabilities(tissue: TissueResult) -> dict[str, float | None]:
    columns = probability_columns(tissue.classes)
    return dict(zip_longest(columns, tissue.probabilities or []))


def prediction_rows(tissues: Tissues, model: FrozenModel) -> list[Figures]:
    """The sheet's columns keep their places: those that depend on the labels come after them."""
    rows = []
    for tissue in tissues:
        leading = ("tissue", "predicted", "probability", "call", "n_nuclei")
        row = {name: getattr(tissue, name) for name in leading}
        row["flags"] = ";".join(flag.code for flag in tissue.flags)
        row["probability_low"], row["probability_high"] = tissue.interval or (None, None)
        row |= {"score": tissue.score, "label": tissue.label, "model": model.id}
        row["report"] = f"reports/tissues/{tissue.key}.html"
        labelled = {"candidates": ";".join(tissue.candidates)} | label_probabilities(tissue)
        carried = {
            f"sheet_{name}" if name in row | labelled else name: v
            for name, v in tissue.columns.items()
        }
        rows.append(row | carried | labelled)
    return rows
