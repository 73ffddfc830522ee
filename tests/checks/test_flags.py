"""Every flag is raised by what it names, on synthetic measurements, and costs what it should."""

from dataclasses import replace

import numpy as np
import pytest
from measured_biopsies import CALLS, biopsy, joined, trained

from histoclips.checks.origin import Origin
from histoclips.features.census import PIECES, SQUARES
from histoclips.features.measured import PLACES, Measured
from histoclips.slides.squares import SQUARE

USUAL = {"sharpness": 1.5, "diameter": 20, "magnification": 1, "red": 1, "green": 1, "blue": 1}
FACTS = {"methods": ["learned"], "kinds": ["colour brightfield"], "pixel_sizes": [0.25]}
FACTS |= {"stains": ["H&E"]}
BOTH, WORST, NEITHER = ["a", "b"], ["indeterminate", "b"], ["indeterminate"] * 2
UNREADABLE = ["not_evaluable"] * 2


def tissue(rng, worse, count=400):
    return replace(biopsy(rng, count, count * worse)[0], quality=USUAL, **FACTS)


@pytest.fixture(scope="module")
def caller():
    rng = np.random.default_rng(0)
    return trained([("ab"[k % 2], tissue(rng, k % 2)) for k in range(60)], positive_label="b")


def having(**facts):
    return lambda own: replace(own, **facts)


def looking(**measures):
    return having(quality=USUAL | measures)


def shifted(by):
    return lambda own: replace(own, values=np.c_[own.values[:, 0], own.values[:, 1:] + by])


def first(count):
    def cut(own):
        arrays = {name: array[:count] for name, array in own.arrays.items()}
        return replace(own, values=own.values[:count], arrays=arrays)

    return cut


def with_blanks(count):
    blank = np.arange(400)[:, None] < count
    return lambda own: replace(own, values=np.where(blank, np.nan, own.values))


def inked(fraction):
    def ink(own):
        squares = np.zeros(4, SQUARE)
        squares["row"], squares["column"], squares["side"] = *np.divmod(range(4), 2), 10
        squares["tissue"], squares["blemish"] = 100, 100 * fraction
        return replace(own, arrays=own.arrays | {SQUARES: squares})

    return ink


@pytest.mark.parametrize(
    ("code", "spoil", "calls"),
    [
        ("skipped:b.png", having(skipped={"b.png": "It is damaged."}), WORST),
        ("skipped:b.png", having(skipped={"b.png": "It is blank."}, empty=["b.png"]), BOTH),
        ("missing_columns", having(names=list("uvw")), UNREADABLE),
        (
            "other_encoder",
            having(bag="", names=list("xyzuv"), values=np.ones((400, 5))),
            UNREADABLE,
        ),
        ("no_nuclei", first(0), UNREADABLE),
        ("missing_values", with_blanks(3), BOTH),
        ("missing_values", with_blanks(50), WORST),
        ("few_nuclei", first(14), NEITHER),
        ("few_nuclei", first(70), BOTH),
        ("other_image_kind", having(kinds=["fluorescence"]), NEITHER),
        ("other_stain", having(stains=["other"]), NEITHER),
        ("coarse_image", having(pixel_sizes=[0.35], coarseness=1.4), BOTH),
        ("coarse_image", having(pixel_sizes=[0.5], coarseness=2), NEITHER),
        ("other_nucleus_source", having(methods=["mask"]), NEITHER),
        ("pixel_size_unknown", having(pixel_sizes=[None]), BOTH),
        ("unusual_pixel_size", having(pixel_sizes=[0.19]), BOTH),
        ("poor_segmentation", having(failures=["very few nuclei were found"]), NEITHER),
        ("blemish", having(blemished=30), BOTH),
        ("blurred", looking(sharpness=1.2), NEITHER),
        ("unusual_scale", looking(diameter=12), NEITHER),
        ("unusual_scale", looking(magnification=2), NEITHER),
        ("unusual_staining", looking(red=0.55), BOTH),
        ("unusual_staining", looking(red=1.7), WORST),
        ("unusual_staining", looking(red=0.3), NEITHER),
        ("unusual_features", shifted(1.2), NEITHER),
        ("far_outside_training", shifted(3), NEITHER),
        ("partly_judged", inked(0.05), BOTH),
        ("partly_judged", inked(0.2), WORST),
    ],
)
def test_a_flag_and_what_it_leaves_of_a_mild_and_of_the_worst_call(caller, code, spoil, calls):
    rng = np.random.default_rng(3)
    found = [caller.assess(spoil(tissue(rng, worse)), CALLS) for worse in (0, 1)]
    assert [[flag.code for flag in each.flags] for each in found] == [[code]] * 2
    assert [each.call for each in found] == calls


@pytest.mark.parametrize(("magnification", "call"), [(1.0, "a"), (1.35, "indeterminate")])
def test_a_pixel_size_that_the_model_cannot_use(caller, magnification, call):
    unscaled = replace(caller, origin=replace(caller.origin, pixel_sizes=[]))
    own = looking(magnification=magnification)(tissue(np.random.default_rng(3), 0))
    found = unscaled.assess(own, CALLS)
    assert ([flag.code for flag in found.flags], found.call) == (["pixel_size_ignored"], call)


def test_an_image_at_the_working_pixel_size_is_usual_whatever_the_training_scans_were():
    origin = Origin.of([Measured(pixel_sizes=[0.25], coarseness=0.5)])
    assert list(origin.flags(Measured(pixel_sizes=[0.5], coarseness=1), None)) == []


def test_a_model_that_recorded_no_stain_knows_h_and_e_by_its_colour(caller):
    own = having(stains=["other"])(tissue(np.random.default_rng(3), 0))
    unrecorded = replace(caller, origin=replace(caller.origin, stains=[]))
    purple = caller.quality.measures | {"green": [0.1, 0.12, -1, 1]}
    of_h_and_e = replace(unrecorded, quality=replace(caller.quality, measures=purple))
    assert unrecorded.assess(own, CALLS).flags == []
    assert [flag.code for flag in of_h_and_e.assess(own, CALLS).flags] == ["other_stain"]


PIECE = {"method": "learned", "kind": "colour brightfield", "pixel_size": 0.25, "failures": []}
PIECE |= {"quality": USUAL, "stain": "H&E", "coarseness": 1, "crumb": False, "repeat_of": None}


def in_two_pieces(rng, **second):
    """A large clear piece, and one of 300 nuclei whose image differs in these facts."""
    whole = joined([biopsy(rng, count)[0] for count in (3000, 300)])
    return replace(whole, quality=USUAL, pieces=[PIECE, PIECE | second], **FACTS)


def test_further_levels_are_searched_and_add_no_certainty(caller):
    def levels(first, *others):
        whole = joined([first, *others])
        whole.arrays[PIECES] = whole.array(PLACES)[:, 0].astype(int)
        pieces = [PIECE, *[PIECE | {"repeat_of": 0}] * len(others)]
        return caller.assess(replace(whole, quality=USUAL, pieces=pieces, **FACTS), CALLS)

    rng = np.random.default_rng(3)
    small, mild, worse = tissue(rng, 0, 12), tissue(rng, 0), tissue(rng, 1)
    found = levels(*[small] * 4)
    assert (found.call, found.score) == ("indeterminate", levels(small).score)
    assert [flag.code for flag in found.flags][:2] == ["repeated_levels", "few_nuclei"]
    assert (levels(mild, mild).call, levels(mild, worse).call) == ("a", "indeterminate")


@pytest.mark.parametrize(
    ("code", "facts"),
    [
        ("blurred", {"quality": USUAL | {"sharpness": 1.2}}),
        ("unusual_scale", {"quality": USUAL | {"magnification": 0.5}}),
        ("unusual_staining", {"quality": USUAL | {"red": 1.7}}),
        ("other_stain", {"stain": "other"}),
        ("poor_segmentation", {"failures": ["very few nuclei were found"]}),
    ],
)
def test_one_odd_image_is_not_lost_in_the_tissues_average(caller, code, facts):
    assert caller.assess(in_two_pieces(np.random.default_rng(3)), CALLS).call == "a"
    found = caller.assess(in_two_pieces(np.random.default_rng(3), **facts), CALLS)
    assert [(piece.call, piece.flags) for piece in found.pieces] == [
        ("a", []),
        ("indeterminate", [code]),
    ]
    assert found.call == "indeterminate"
    assert f"piece 2 (leans a, {code.replace('_', ' ')})" in found.flags[0].message


def with_squares(own, inked, bare=0):
    """On 20 by 20 squares, and on `bare` more that make a piece without nuclei."""
    squares = np.zeros(400 + bare, SQUARE)
    squares["row"], squares["column"] = np.divmod(range(len(squares)), 20)
    squares["side"], squares["tissue"], squares["piece"][400:] = 4, 100, 1
    squares["blemish"] = 100 * inked(squares["row"], squares["column"])
    return replace(own, arrays=own.arrays | {SQUARES: squares})


@pytest.mark.parametrize(
    ("inked", "bare", "call"),
    [
        (lambda row, column: row == 3, 0, "a"),
        (lambda row, column: (row < 5) & (column < 4), 0, "indeterminate"),
        (lambda row, column: row < 0, 2, "a"),
        (lambda row, column: row < 0, 20, "indeterminate"),
    ],
)
def test_a_thin_loss_keeps_the_call_and_one_that_could_hide_a_focus_does_not(
    caller, inked, bare, call
):
    own = with_squares(tissue(np.random.default_rng(3), 0, 6400), inked, bare)
    found = caller.assess(own, CALLS)
    assert found.call == call
    assert found.searched == pytest.approx(400 / (400 + bare) if bare else 0.95, abs=1e-4)
    assert sum(found.unjudged.values()) == pytest.approx(1 - found.searched, abs=1e-4)


def as_images(*pieces):
    return replace(joined(pieces), quality=USUAL, **FACTS)


@pytest.mark.parametrize("pieces", [1, 2])
def test_a_foreign_patch_is_not_lost_in_its_pieces_average(caller, pieces):
    rng = np.random.default_rng(3)
    own, patch = biopsy(rng, 6000, 400, grade=0)
    others = [biopsy(rng, 1000)[0]] * (pieces - 1)
    assert caller.assess(as_images(own, *others), CALLS).call == "a"
    own.values[patch] -= 4
    found = caller.assess(as_images(own, *others), CALLS)
    assert (found.call, found.pieces[0].flags) == ("indeterminate", ["unusual_patch"])
    assert 0.85 < found.searched < 0.95
