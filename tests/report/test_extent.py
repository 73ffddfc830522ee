from dataclasses import replace
from types import SimpleNamespace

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
