"""A tissue's call and its pieces', by leaning, by flag and by piece, on synthetic measurements."""

import numpy as np
import pytest
from measured_biopsies import CALLS, SHIFT, biopsy, joined, trained

# The shift of the feature that tells the labels apart, and that of the others.
PIECES = {
    "mild": (0, 0),
    "worse": (SHIFT, 0),
    "odd mild": (0, 0.9),
    "odd worse": (SHIFT, 0.9),
    "foreign": (0, 3),
}
FLAGS = {
    "none": {},
    "note": {"blemished": 500},
    "unread": {"skipped": {"b.csv": "It is damaged."}},
    "failed": {"failures": ["very few nuclei were found"]},
}
WORDS = {"a": "a", "b": "b", "indeterminate": "?", "not_evaluable": "-"}


@pytest.fixture(scope="module")
def caller():
    rng = np.random.default_rng(0)
    labelled = [("ab"[k % 2], joined([biopsy(rng, 400, 400 * (k % 2))[0]])) for k in range(60)]
    return trained(labelled, positive_label="b")


def piece(rng, kind, count=400):
    own, (telling, others) = biopsy(rng, count)[0], PIECES[kind]
    own.values += np.array([telling, others, others]) - own.values.mean(axis=0)
    return own


# For each of FLAGS: the tissue's call, that of its three like pieces, and that of the last one.
TABLE = {
    ("mild", "mild"): "aaa aaa ?aa ???",
    ("mild", "worse"): "?ab ?ab ?ab ???",
    ("mild", "odd mild"): "?a? ?a? ?a? ???",
    ("mild", "odd worse"): "?a? ?a? ?a? ???",
    ("mild", "foreign"): "?a? ?a? ?a? ???",
    ("worse", "mild"): "bba bba bba ???",
    ("worse", "worse"): "bbb bbb bbb ???",
    ("worse", "odd mild"): "bb? bb? bb? ???",
    ("worse", "odd worse"): "bb? bb? bb? ???",
    ("worse", "foreign"): "bb? bb? bb? ???",
}


@pytest.mark.parametrize(("leaning", "last"), TABLE)
def test_calls_by_leaning_by_flag_and_by_piece(caller, leaning, last):
    rng = np.random.default_rng(1)
    pieces = [piece(rng, kind) for kind in (*[leaning] * 3, last)]
    calls = []
    for facts in FLAGS.values():
        found = caller.assess(joined(pieces, **facts), CALLS)
        calls.append("".join(WORDS[each.call] for each in (found, *found.pieces[2:])))
    assert " ".join(calls) == TABLE[leaning, last]


@pytest.mark.parametrize(("focus", "rest", "flags"), [(2.5, 0, []), (1, 1, ["unusual_features"])])
def test_a_piece_with_a_focus_is_foreign_only_if_the_rest_of_it_is(caller, focus, rest, flags):
    rng = np.random.default_rng(2)
    mixed, diseased = biopsy(rng, 1500, 450)
    mixed.values -= mixed.values[~diseased].mean(axis=0)
    mixed.values[:, 1:] += np.where(diseased, focus, rest)[:, None]
    assert "unusual_features" in [flag.code for flag in caller.assess(joined([mixed]), CALLS).flags]
    found = caller.assess(joined([piece(rng, "mild"), mixed]), CALLS)
    assert [c for c in found.pieces[1].flags if c not in ("focal", "unusual_patch")] == flags
