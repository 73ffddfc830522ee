"""The policy by itself, on parts that are written out by hand."""

from dataclasses import replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from running import ROOT

from histoclips.checks.table import Check
from histoclips.decision.patients import Severity
from histoclips.decision.policy import Part, Policy, decide, decide_piece
from histoclips.decision.reasons import Reason, reason_words

ORDER = ["normal", "adenoma", "carcinoma"]
POLICY = Policy(Severity(ORDER, ORDER, "carcinoma"), 0.1, supported=True, remainder=200)
UNREAD = Check.UNREAD_FILE.flag(name="b.png", cause="It is damaged.")
BLURRED, NOTE = Check.BLURRED.flag(), Check.PIXEL_SIZE_UNKNOWN.flag()


def part(label, chance=0.9, flags=(), size=1000, **rest):
    """Under 80% its score makes no call. A blurred one is wholly unseen."""
    chances = dict.fromkeys(ORDER, (1 - chance) / 2) | {label: chance}
    rest = {"unseen": size * (BLURRED in flags), "candidates": [label]} | rest
    return Part(list(flags), chances, decisive=chance >= 0.8, size=size, **rest)


NORMAL, ADENOMA, CARCINOMA = map(part, ORDER)


@pytest.mark.parametrize(
    ("whole", "pieces", "reason"),
    [
        (Part([]), [], "nothing_usable"),
        (part("normal", flags=[NOTE]), [], "meets_level"),
        (part("carcinoma", flags=[BLURRED]), [], "flagged"),
        (part("normal", 0.7), [], "not_probable_enough"),
        (part("normal", 0.7, candidates=ORDER[:2]), [], "several_candidates"),
        # What was not seen leaves only the worst label.
        (part("normal", flags=[UNREAD]), [], "not_all_judged"),
        (part("adenoma", flags=[UNREAD]), [], "not_all_judged"),
        (part("carcinoma", flags=[UNREAD]), [], "meets_level"),
        # A worse part stands in the way, however small or doubtful.
        (part("normal", foci=["adenoma"]), [], "worse_part"),
        (NORMAL, [NORMAL, part("adenoma", size=0)], "worse_part"),
        (NORMAL, [NORMAL, part("carcinoma", flags=[BLURRED], size=20)], "worse_part"),
        (NORMAL, [NORMAL, part("normal", foci=["carcinoma"])], "worse_part"),
        (ADENOMA, [NORMAL, ADENOMA], "meets_level"),
        # Pieces that are not cleared add up.
        (NORMAL, [NORMAL, part("normal", flags=[BLURRED], size=199)], "meets_level"),
        (NORMAL, [NORMAL, part("normal", flags=[BLURRED], size=200)], "not_all_judged"),
        (NORMAL, [NORMAL, part("adenoma", 0.5, size=100)], "meets_level"),
        (NORMAL, [NORMAL, *[part("adenoma", 0.5, size=100)] * 2], "not_all_judged"),
        (NORMAL, [NORMAL, Part([], unseen=300)], "not_all_judged"),
        (CARCINOMA, [CARCINOMA, part("normal", flags=[BLURRED], size=5000)], "meets_level"),
        # A call rests on pieces that can be trusted.
        (CARCINOMA, [NORMAL, part("carcinoma", flags=[BLURRED])], "flagged"),
        (CARCINOMA, [NORMAL, NORMAL], "flagged"),
        (CARCINOMA, [part("carcinoma", 0.7)] * 2, "meets_level"),
        # One piece can show the worst label, unless another is still a candidate.
        (part("carcinoma", 0.6), [NORMAL, CARCINOMA], "meets_level"),
        (part("carcinoma", 0.6, candidates=ORDER), [NORMAL, CARCINOMA], "several_candidates"),
        (part("adenoma", 0.6), [NORMAL, ADENOMA], "not_probable_enough"),
    ],
)
def test_the_reason(whole, pieces, reason):
    decision = decide(whole, pieces, POLICY)
    assert decision.reason == reason
    assert (decision.call == whole.leaning) == (reason == "meets_level")


def test_a_small_cohort_is_blamed_only_for_a_call_that_is_not_made():
    small = replace(POLICY, supported=False)
    assert decide(part("normal", 0.7), [], small).reason == "too_few_patients"
    assert decide(NORMAL, [], small).call == "normal"


def test_what_withholds_a_call_is_marked_and_keeps_the_worse_labels_open():
    mild, worst = (decide(part(label, flags=[NOTE, UNREAD]), [], POLICY) for label in ORDER[1:])
    assert mild.candidates == ["adenoma", "carcinoma"] and worst.candidates == ["carcinoma"]
    assert [[flag.withholds_call for flag in own.flags] for own in (mild, worst)] == [
        [False, True],
        [False, False],
    ]


def test_a_piece_that_shows_its_tissues_label_no_less_shares_the_call():
    whole, piece = replace(part("carcinoma", 0.6), decisive=True), part("carcinoma", 0.75)
    assert decide_piece(piece, whole, "carcinoma", POLICY).reason == "as_its_tissue"
    assert decide_piece(piece, whole, "indeterminate", POLICY).call == "indeterminate"
    assert decide_piece(part("carcinoma", 0.5), whole, "carcinoma", POLICY).call == "indeterminate"


PARTS = st.builds(
    part,
    st.sampled_from(ORDER),
    st.sampled_from([0.5, 0.7, 0.9]),
    st.lists(st.sampled_from([NOTE, BLURRED]), max_size=1),
    st.sampled_from([0, 60, 1000]),
)


@settings(derandomize=True, max_examples=300, database=None, deadline=None)
@given(PARTS, st.lists(PARTS, min_size=1, max_size=4))
def test_a_tissue_and_its_pieces_never_contradict_each_other(whole, pieces):
    call = decide(whole, pieces, POLICY).call
    calls = [decide_piece(piece, whole, call, POLICY).call for piece in pieces]
    assert not any(POLICY.severity.is_worse(own, call) for own in calls)
    if call in ORDER:
        assert any(piece.trusted and piece.leaning == call for piece in pieces)


def test_a_probability_just_short_of_a_call_does_not_read_as_enough():
    words = reason_words(Reason.NOT_PROBABLE_ENOUGH, {"a": 0.7996, "b": 0.2004}, ["a"], 0.1, "")
    assert words == "Leans a, but at 79.9% it is short of the 80% for a call."


def test_the_manual_has_every_reason_and_every_flag_with_its_scope():
    manual = (ROOT / "docs/method.md").read_text()
    assert [reason for reason in Reason if f"| `{reason}`" not in manual] == []
    rows = [line.split(" | ") for line in manual.partition("## The checks")[2].splitlines()]
    for check in set(Check.__members__) - {"UNREADABLE", "WIDE_GAP"}:  # they share others' rows
        code, scope = Check[check].code.partition(":")[0], Check[check].scope
        assert [row[1] for row in rows if f"`{code}" in row[0] and row[1:]] == [scope.name.title()]
