"""Which labels cost a cohort its calls, and what merging them would give."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from histoclips.classifiers.calibration import RIVAL
from histoclips.decision.columns import probability_columns
from histoclips.decision.reasons import Reason

_LEAST_GAIN = 0.05  # of the tissues; less is not worth a diagnosis
_MOST_MERGES, _NAMED = 3, 3
_UNSURE = (Reason.SEVERAL_CANDIDATES, Reason.NOT_PROBABLE_ENOUGH)

Groups = list[tuple[str, ...]]


@dataclass(frozen=True)
class _HeldOut:
    labels: pd.Series
    probabilities: pd.DataFrame  # a column for each label
    candidates: pd.DataFrame
    unflagged: np.ndarray  # called, or withheld only for its score
    error_level: float

    def called_and_right(self, groups: Groups) -> tuple[float, float]:
        """By the present model's scores, were each group one label."""
        chances = np.array([self.probabilities[list(group)].sum(axis=1) for group in groups])
        left = np.array([self.candidates[list(group)].any(axis=1) for group in groups])
        rival, best = np.sort(chances, axis=0)[-2:]
        called = self.unflagged & (left.sum(axis=0) == 1)
        called &= (best > 0.5) & (rival <= RIVAL * self.error_level)
        true = np.array([self.labels.isin(group) for group in groups])
        return called.mean(), (true & left).any(axis=0)[called].sum() / max(called.sum(), 1)


def _merges(groups: Groups, ordered: bool) -> list[Groups]:
    """Of labels in order of severity, only neighbours can be merged."""
    pairs = pairwise(range(len(groups))) if ordered else combinations(range(len(groups)), 2)
    return [
        [group + groups[b] * (k == a) for k, group in enumerate(groups) if k != b] for a, b in pairs
    ]


def merging_advice(
    final: pd.DataFrame, classes: list[str], order: list[str], error_level: float
) -> list[str]:
    """Sentences from the held-out rows of `final`; none unless a merge would clearly gain calls."""
    unsure = final["reason"].isin(_UNSURE).to_numpy()
    held_out = _HeldOut(
        final["label"],
        final[probability_columns(classes)].set_axis(classes, axis=1),
        pd.DataFrame({label: [label in own for own in final["candidates"]] for label in classes}),
        unsure | final["call"].isin(classes).to_numpy(),
        error_level,
    )
    groups: Groups = [(label,) for label in order or classes]
    now = called = held_out.called_and_right(groups)[0]
    advice = []
    for _ in range(min(_MOST_MERGES, len(classes) - 2)):
        groups = max(_merges(groups, bool(order)), key=held_out.called_and_right)
        gained, right = held_out.called_and_right(groups)
        if gained >= called + _LEAST_GAIN:
            merged = ", and ".join(" with ".join(group) for group in groups if len(group) > 1)
            advice.append(
                f"Merging {merged} would give about {gained:.0%} a call, {right:.0%} of them right."
            )
            called = gained
    if not advice:
        return []
    rivals = held_out.candidates & (np.array(classes) != final[["predicted"]].to_numpy())
    costs = (rivals[unsure].sum() / len(final)).nlargest(_NAMED)
    named = ", ".join(f"{label} for {cost:.0%}" for label, cost in costs.items() if cost)
    why = f" These labels could not be ruled out: {named}." * bool(named)
    return [
        f"Of the held-out tissues, {now:.0%} got a call.{why}",
        *advice,
        "That is by this model's scores. To measure it, set labels.merge and run again.",
    ]
