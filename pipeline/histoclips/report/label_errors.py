"""For each label: how many tissues were missed, falsely called, or left without a call."""

from dataclasses import dataclass

import numpy as np

from histoclips.evaluation.intervals import independent_count, share_interval


@dataclass(frozen=True)
class Outcome:
    """Of one labelled tissue."""

    label: str
    call: str
    group: str
    doubt: float  # one less the probability of its label


@dataclass(frozen=True)
class Rate:
    count: int
    of: int
    low: float  # the 95% interval of their ratio
    high: float

    @classmethod
    def among(cls, outcomes: list[Outcome], calls: set[str]) -> "Rate":
        """How many got one of these calls. A patient's tissues count for less than as many."""
        if not outcomes:
            return cls(0, 0, 0.0, 1.0)
        hits = np.array([each.call in calls for each in outcomes], float)
        labels, groups = (
            np.unique([getattr(each, name) for each in outcomes], return_inverse=True)[1]
            for name in ("label", "group")
        )
        worth = independent_count(hits, np.array([o.doubt for o in outcomes]), labels, groups)
        return cls(int(hits.sum()), len(hits), *share_interval(hits.mean(), worth))


@dataclass(frozen=True)
class LabelErrors:
    label: str
    right: int
    missed: Rate  # of this label's tissues, those that were called something else
    no_call: Rate  # those that were indeterminate or not evaluable
    falsely_called: Rate  # of the other labels' tissues, those that were called this


def label_errors(outcomes: list[Outcome], labels: list[str]) -> list[LabelErrors]:
    rows, no_calls = [], {each.call for each in outcomes} - set(labels)
    for label in labels if outcomes else []:
        own = [each for each in outcomes if each.label == label]
        others = [each for each in outcomes if each.label != label]
        rates = Rate.among(own, set(labels) - {label}), Rate.among(own, no_calls)
        right = sum(each.call == label for each in own)
        rows.append(LabelErrors(label, right, *rates, Rate.among(others, {label})))
    return rows
