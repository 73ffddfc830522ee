"""The advice on labels, from held-out rows that are written out by hand."""

import pandas as pd

from histoclips.evaluation.merging import merging_advice

LABELS = ["normal", "mild", "severe", "cancer"]


def row(label, candidates, reason):
    chances = {f"probability_{name}": (name in candidates) / len(candidates) for name in LABELS}
    call = candidates[0] if reason == "meets_level" else "indeterminate"
    outcome = {"predicted": candidates[0], "call": call, "candidates": candidates}
    return {"label": label, "reason": reason} | outcome | chances


def advice(*unsure, order=LABELS):
    rows = [row(label, [label], "meets_level") for label in LABELS]
    return merging_advice(pd.DataFrame(rows + [row(*each) for each in unsure]), LABELS, order, 0.1)


def test_the_label_that_costs_the_calls_is_named_with_what_merging_it_gives():
    confused = [("cancer", ["cancer", "severe"], "several_candidates")] * 4
    wrong, flagged = ("mild", *confused[0][1:]), ("cancer", ["cancer", "severe"], "flagged")
    costs, merged, _ = advice(*confused, wrong, flagged)
    assert "40% got a call" in costs and "ruled out: severe for 50%." in costs
    assert merged == "Merging severe with cancer would give about 90% a call, 89% of them right."


def test_labels_in_an_order_are_merged_only_with_their_neighbours():
    apart = [("normal", ["normal", "cancer"], "several_candidates")] * 4
    assert advice(*apart) == [] and "normal with cancer" in advice(*apart, order=[])[1]
