from dataclasses import replace
from types import SimpleNamespace

import pytest

from histoclips.decision.assessment import PieceCall
from histoclips.decision.patients import Severity
from histoclips.decision.reasons import Reason
from histoclips.report.extent import Extent
from histoclips.report.results import Place
from histoclips.slides.pieces import Piece


def test_levels_of_one_biopsy_add_their_suspicious_area_once():
    first = Piece(0, 0, 0, 1, 1)
    segmented = SimpleNamespace(pieces=[first, replace(first, repeat_of=0), first])
    extent = Extent(SimpleNamespace(segmented=segmented), None)
    areas = [(1, 1.0), (1, 2.0), (2, 2.5), (3, 0.25)]
    places = [Place("A", 0, piece, 0, 0, "", 0, 1, area, 1, []) for piece, area in areas]
    assert extent._area_once(places) == 3.25


@pytest.mark.parametrize(
    ("nuclei", "call", "predicted", "listed"),
    [
        (80, "benign", "benign", False),
        (20, "indeterminate", "benign", False),
        (80, "indeterminate", "benign", True),
        (20, "indeterminate", "malignant", True),
    ],
)
def test_a_crumb_is_listed_if_it_could_matter(nuclei, call, predicted, listed):
    labels = ["benign", "malignant"]
    case = SimpleNamespace(
        segmented=SimpleNamespace(pieces=[Piece(0, 0, 0, 1, 1, crumb=True)]),
        caller=SimpleNamespace(severity=Severity(labels, labels, "malignant")),
    )
    extent = Extent(case, SimpleNamespace(predicted="benign", scan=None))
    crumb = PieceCall(0, nuclei, call, Reason.MEETS_LEVEL, predicted, 0.5, [], 1)
    assert extent._is_idle_crumb(crumb) is not listed
    assert Extent(case, SimpleNamespace(predicted="malignant", scan=None))._is_idle_crumb(crumb)
