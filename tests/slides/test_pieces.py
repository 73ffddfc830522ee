import numpy as np
import pytest
from skimage.draw import disk

from histoclips.formats.outlines.shapes import Shape, oval_in
from histoclips.slides.pieces import PieceMap

PITCH, RADIUS, DIAMETER = 60, 20, 1.5


def microarray(places, turn=0.0):
    """A synthetic array's tissue, and each core's centre."""
    tissue, centres = np.zeros((520, 640), bool), []
    for row, column in places:
        centre = (40 + 40j) + PITCH * complex(column, row) * np.exp(1j * turn)
        tissue[disk((centre.imag, centre.real), RADIUS)] = True
        centres.append(centre)
    return tissue, centres


def pieces_of(tissue, cores=()):
    return PieceMap.of(tissue, tissue.shape, DIAMETER).numbered(list(cores))[1]


@pytest.mark.parametrize("turn", [0, 0.07])
def test_cores_get_rows_and_columns_though_some_and_a_whole_column_are_missing(turn):
    places = [
        (r, c) for r in range(1, 6) for c in (1, 2, 3, 5, 6) if (r, c) not in ((1, 1), (3, 5))
    ]
    tissue, centres = microarray(places, turn)
    torn = round(centres[6].real)
    tissue[round(centres[6].imag) - 25 : round(centres[6].imag) + 25, torn - 5 : torn + 5] = False
    pieces = pieces_of(tissue)
    assert [(piece.row, piece.column) for piece in pieces] == places
    assert max(abs(complex(p.x, p.y) - c) for p, c in zip(pieces, centres, strict=True)) < 3
    assert pieces[0].area == pytest.approx(np.pi * RADIUS**2, rel=0.15)
    assert pieces[0].length == pytest.approx(2 * RADIUS, rel=0.1)


def test_needle_cores_are_numbered_down_the_slide_and_form_no_grid():
    tissue = np.zeros((400, 600), bool)
    for top, left in ((40, 90), (120, 20), (200, 60), (280, 40)):
        tissue[top : top + 30, left : left + 450] = True
    tissue[40:70, 300:303] = False  # a cleft
    tissue[380:383, 10:13] = True  # a crumb
    pieces = pieces_of(tissue)
    assert [round(piece.y) for piece in pieces] == [55, 135, 215, 295]
    assert {piece.row for piece in pieces} == {None}


def test_a_given_grid_names_the_cores_and_parts_two_that_touch():
    tissue, centres = microarray([(1, 1), (1, 2), (2, 1), (2, 2)])
    tissue[95:105, 100:160] = True
    corners = (np.array([[c.real - 28, c.imag - 28], [c.real + 28, c.imag + 28]]) for c in centres)
    names = ["A-1", "A-2", "B-1", "B-2"]
    cores = [
        Shape([[oval_in(c)]], "container", name=n) for c, n in zip(corners, names, strict=True)
    ]
    assert [piece.name for piece in pieces_of(tissue, cores)] == names


def test_a_torn_biopsy_is_one_piece_and_crumbs_come_last():
    tissue = np.zeros((900, 1300), bool)
    tissue[100:800, 50:650] = tissue[300:700, 850:1250] = True
    tissue[100:800, 300:312] = False  # wider than a cleft
    tissue[10:40, 900:930] = True
    pieces = pieces_of(tissue)
    assert [(round(piece.y), piece.crumb) for piece in pieces] == [
        (450, False),
        (500, False),
        (25, True),
    ]


def test_many_middling_fragments_do_not_make_pieces_of_specks():
    tissue = np.zeros((900, 1300), bool)
    tissue[100:200, 100:1000] = True
    for top in (300, 450, 600, 750):
        tissue[top : top + 50, 100:700] = True
    tissue[500:545, 1100:1145] = True
    assert [piece.crumb for piece in pieces_of(tissue)] == [False] * 5 + [True]
