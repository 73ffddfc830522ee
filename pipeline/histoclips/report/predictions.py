"""The rows of predictions.csv."""

from typing import Any

from histoclips.calling.columns import probability_columns
from histoclips.model.frozen import FrozenModel
from histoclips.report.cohort_warnings import (
    Tissues,
)


def label_probabilities(tissue: dict[str, Any]) -> dict[str, float | None]:
    columns = probability_columns(tissue["classes"])
    return dict(zip(columns, tissue["probabilities"] or [None] * len(columns), strict=True))


def prediction_rows(tissues: Tissues, model: FrozenModel) -> Tissues:
    """The sheet's columns keep their places: those that depend on the labels come after them."""
    rows = []
    for tissue in tissues:
        row = {
            key: tissue[key] for key in ("tissue", "predicted", "probability", "call", "n_nuclei")
        }
        row["flags"] = ";".join(flag["code"] for flag in tissue["flags"])
        row["probability_low"], row["probability_high"] = tissue["interval"] or (None, None)
        row |= {"score": tissue["score"], "label": tissue["label"], "model": model.id}
        row["report"] = f"reports/tissues/{tissue['key']}.html"
        labelled = {"candidates": ";".join(tissue["candidates"])} | label_probabilities(tissue)
        carried = {
            f"sheet_{name}" if name in row | labelled else name: v
            for name, v in tissue["columns"].items()
        }
        rows.append(row | carried | labelled)
    return rows
