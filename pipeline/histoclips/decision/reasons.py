"""Why a call was made or withheld: a code, and its sentence."""

import math
from enum import StrEnum

from histoclips.classifiers.calibration import RIVAL


class Reason(StrEnum):
    """In the order in which the policy asks."""

    NOTHING_USABLE = "nothing_usable"
    FLAGGED = "flagged"
    WORSE_PART = "worse_part"
    NOT_ALL_JUDGED = "not_all_judged"
    TOO_FEW_PATIENTS = "too_few_patients"
    SEVERAL_CANDIDATES = "several_candidates"
    NOT_PROBABLE_ENOUGH = "not_probable_enough"
    MEETS_LEVEL = "meets_level"
    AS_ITS_TISSUE = "as_its_tissue"


_WORDS = {
    Reason.NOTHING_USABLE: "Nothing usable was found, so there is no prediction.",
    Reason.FLAGGED: "No call, because of the doubt that is marked.",
    Reason.WORSE_PART: "Leans {leaning} as a whole, but a part of it does not.",
    Reason.NOT_ALL_JUDGED: "Leans {leaning}, but something worse could lie in what was not judged.",
    Reason.TOO_FEW_PATIENTS: (
        "Leans {leaning}, but the training cohort is too small to support any call at the {level} "
        "error level."
    ),
    Reason.SEVERAL_CANDIDATES: (
        "Leans {leaning}, but {rivals} cannot be ruled out at the {level} error level."
    ),
    Reason.NOT_PROBABLE_ENOUGH: "Leans {leaning}, but {shortfall}.",
    Reason.MEETS_LEVEL: "Meets the {level} error level, for {promise}.",
    Reason.AS_ITS_TISSUE: "The tissue is called {leaning}, and this piece shows it no less.",
}


def reason_words(
    reason: Reason,
    probabilities: dict[str, float],
    candidates: list[str],
    error_level: float,
    promise: str,
) -> str:
    """`promise` says whom the error level is about."""
    leaning, *others = sorted(probabilities, key=lambda label: -probabilities[label]) or [""]
    shortfall = "the other labels are too probable for a call"
    if len(others) == 1:
        own = math.floor(1000 * probabilities[leaning]) / 1000  # or 79.96% would read as enough
        shortfall = f"at {own:.1%} it is short of the {1 - RIVAL * error_level:.0%} for a call"
    return _WORDS[reason].format(
        leaning=leaning,
        level=f"{100 * error_level:.3g}%",
        rivals=" and ".join(label for label in candidates if label != leaning),
        shortfall=shortfall,
        promise=promise,
    )
