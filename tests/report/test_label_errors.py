import pytest
from scipy.stats import binomtest

from histoclips.report.label_errors import Outcome, label_errors

LABELS = ["carcinoma", "adenoma", "normal"]
CALLS = {
    "carcinoma": ["carcinoma"] * 6 + ["normal", "adenoma", "indeterminate", "not_evaluable"],
    "normal": ["normal"] * 17 + ["carcinoma"] * 3,
}


def rows(group_of):
    pairs = [(label, call) for label, calls in CALLS.items() for call in calls]
    outcomes = [Outcome(*pair, group_of(k), pair[0] != pair[1]) for k, pair in enumerate(pairs)]
    return label_errors(outcomes, LABELS)


def test_every_tissue_is_right_or_missed_or_has_no_call():
    counts = [
        (
            row.label,
            row.right,
            *((r.count, r.of) for r in (row.missed, row.no_call, row.falsely_called)),
        )
        for row in rows(str)
    ]
    assert counts == [
        ("carcinoma", 6, (2, 10), (2, 10), (3, 20)),
        ("adenoma", 0, (0, 0), (0, 0), (1, 30)),
        ("normal", 17, (3, 20), (0, 20), (1, 10)),
    ]


def test_intervals_are_exact_for_single_tissues_and_wider_for_those_of_few_patients():
    alone, together = (rows(group)[0].falsely_called for group in (str, lambda k: str(k // 3)))
    assert (alone.low, alone.high) == pytest.approx(binomtest(3, 20).proportion_ci())
    assert together.high > alone.high + 0.05
