import pandas as pd
import pytest

from histoclips.decision.patients import Severity, TissueCall
from histoclips.evaluation.by_patient import patient_figures

ORDER = ["normal", "adenoma", "carcinoma"]
ORDERED, UNORDERED = Severity(sorted(ORDER), ORDER, "carcinoma"), Severity(sorted(ORDER), [], None)


@pytest.mark.parametrize(
    ("severity", "calls", "expected"),
    [
        (ORDERED, ["normal", "normal"], "normal"),
        (ORDERED, ["normal", "adenoma"], "adenoma"),
        (ORDERED, ["normal", "indeterminate"], "indeterminate"),
        (ORDERED, ["normal", "not_evaluable"], "indeterminate"),
        (ORDERED, ["adenoma", "indeterminate"], "indeterminate"),
        (ORDERED, ["not_evaluable", "carcinoma"], "carcinoma"),
        (ORDERED, ["not_evaluable"], "not_evaluable"),
        (UNORDERED, ["normal", "adenoma"], "indeterminate"),
        (UNORDERED, ["adenoma", "adenoma"], "adenoma"),
    ],
)
def test_a_patient_is_no_milder_than_any_tissue_may_be(severity, calls, expected):
    tissues = [TissueCall(f"t{k}", "p", "", call) for k, call in enumerate(calls)]
    assert [patient.call for patient in severity.of_patients(tissues)] == [expected]


def test_tissues_without_a_patient_are_not_taken_for_one():
    tissues = [TissueCall("a", "", "", "normal"), TissueCall("b", "", "", "carcinoma")]
    tissues.append(TissueCall("c", "a", "", "adenoma"))
    assert [each.call for each in ORDERED.of_patients(tissues)] == [
        "normal",
        "carcinoma",
        "adenoma",
    ]


def test_held_out_figures_count_each_patient_once_and_an_unread_tissue_too():
    def row(tissue, label, chance):
        predicted = "ab"[chance > 0.5]
        scores = {"score": chance, "probability_a": 1 - chance, "probability_b": chance}
        called = {"predicted": predicted, "call": predicted, "candidates": [predicted]}
        return {"repeat": 1, "method": "final", "tissue": tissue, "label": label} | scores | called

    final = pd.DataFrame(
        [row("p1", "a", 0.1), row("p2", "b", 0.9), row("q1", "a", 0.2), row("r1", "a", 0.1)]
    )
    labels = {"p1": "a", "p2": "b", "q1": "a", "r1": "a", "r2": "a"}
    cohort = [TissueCall(name, name[0], label, "not_evaluable") for name, label in labels.items()]
    groups = {name: name[0] for name in labels}
    figures = patient_figures(final, cohort, groups, Severity(["a", "b"], ["a", "b"], "b"))
    assert (figures["patients"], figures["accuracy"], figures["auc"]) == (3, 1, 1)
    assert figures["called"] == pytest.approx(2 / 3)
