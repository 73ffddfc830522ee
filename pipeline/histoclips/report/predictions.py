"""The rows of predictions.csv, pieces.csv and patients.csv."""

from collections.abc import Iterator
from dataclasses import astuple
from itertools import zip_longest

from histoclips.decision.columns import probability_columns
from histoclips.model.frozen import FrozenModel
from histoclips.report.cohort_warnings import (
    Tissues,
)
from histoclips.report.results import Figures, ListedPatient, Suspicious, TissueResult

_SUSPICIOUS = ("suspicious_share", "suspicious_area_mm2", "suspicious_length_mm")
PIECE_COLUMNS = (
    *("tissue", "piece", "x", "y", "predicted", "call", "probability", "n_nuclei", "flags"),
    *("image", "row", "column", "name", "area_mm2", "length_mm", "searched", *_SUSPICIOUS),
    "reason",
)
PATIENT_COLUMNS = (
    *("patient", "call", "predicted", "probability", "label"),
    *("deciding_tissue", "tissues", "undecided"),
)


def _suspicious_columns(suspicious: Suspicious) -> Figures:
    return dict(zip(_SUSPICIOUS, astuple(suspicious), strict=True))


def piece_rows(tissues: Tissues) -> Iterator[Figures]:
    for tissue in tissues:
        for piece in tissue.pieces:
            own = {"tissue": tissue.tissue, "flags": ";".join(piece.flags)}
            yield vars(piece) | vars(piece.position) | _suspicious_columns(piece.suspicious) | own


def patient_row(patient: ListedPatient) -> Figures:
    return vars(patient) | {"tissues": len(patient.tissues)}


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
        labelled: Figures = {"candidates": ";".join(tissue.candidates)} | label_probabilities(
            tissue
        )
        labelled |= {"searched": tissue.searched} | _suspicious_columns(tissue.suspicious)
        labelled |= {"reason": tissue.reason, "n_nuclei_found": tissue.n_nuclei_found}
        carried = {
            f"sheet_{name}" if name in row | labelled else name: v
            for name, v in tissue.columns.items()
        }
        rows.append(row | carried | labelled)
    return rows
