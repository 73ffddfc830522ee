"""A tissue's result in words, the same on its page, its patient's page and the PDF."""

from dataclasses import dataclass

from histoclips.decision.reasons import Reason
from histoclips.report.results import Place, TissueResult
from histoclips.report.wording import call_words, either, number, percent

SHOWN_PLACES = 5
_MOSTLY_FOUND = 0.8  # a focus that is found less often gives no limit worth the name
_NOTICEABLE = 0.005  # of the area
_CAUTIONS: dict[str, str] = {
    Reason.FLAGGED: "Do not rely on it for this tissue.",
    Reason.WORSE_PART: "It is of the whole, and a part looks worse.",
    Reason.NOT_ALL_JUDGED: "It is only of what was judged.",
}


@dataclass(frozen=True)
class Doubt:
    words: str
    withheld_call: bool


@dataclass(frozen=True)
class Verdict:
    call: str
    differential: str  # the labels that remain, where some but not all were ruled out
    why: str
    limits: list[str]  # what the call does not promise
    doubts: list[Doubt]  # those that withheld the call first
    extent: str  # how much was searched, and how much is suspicious
    chances: dict[str, float]  # the worst label first; of two, only that one
    caution: str  # about those

    @classmethod
    def of(cls, result: TissueResult) -> "Verdict":
        doubts = [Doubt(flag.message, flag.withholds_call) for flag in result.flags]
        narrowed = 1 < len(result.candidates) < len(result.classes)
        sound = result.reason not in (Reason.FLAGGED, Reason.NOT_ALL_JUDGED)
        return cls(
            call_words(result.call),
            either(result.candidates) if narrowed and sound else "",
            result.reason_words + _pieces_called(result),
            _limits(result),
            sorted(doubts, key=lambda doubt: not doubt.withheld_call),
            _extent(result),
            _chances(result),
            _CAUTIONS.get(result.reason, ""),
        )


def _pieces_called(result: TissueResult) -> str:
    """The table of pieces is folded, and the reader must not miss this."""
    label = result.predicted
    called = [str(piece.piece) for piece in result.pieces if piece.call == label]
    if not called or label in (result.call, result.mildest) or result.reason == Reason.FLAGGED:
        return ""
    which = f"piece {called[0]} is" if len(called) == 1 else f"{len(called)} pieces are"
    return f" Judged alone, {which} called {label}."


def _chances(result: TissueResult) -> dict[str, float]:
    if result.probabilities is None:
        return {}
    chances = dict(zip(result.classes, result.probabilities, strict=True))
    shown = result.classes[1:] if len(chances) == 2 else result.severity[::-1] or result.classes
    return {label: chances[label] for label in shown}


def _detection_limit(result: TissueResult) -> str:
    if (limit := result.detection_limit) is None:
        return "This model has no measured detection limit: a small focus can be missed."
    area = f" (about {number(limit.area_mm2, 1)} mm²)" if limit.area_mm2 else ""
    focus, trials = f"{limit.nuclei:,} {result.model.counted}{area}", f"of {limit.trials} trials"
    if limit.rate < _MOSTLY_FOUND:
        return (
            f"A focus can be missed at any size that was tried: one of {focus} was missed in "
            f"{percent(1 - limit.rate)} {trials}."
        )
    return (
        f"A focus of {focus} was found in {percent(limit.rate)} {trials}; smaller ones are missed "
        "more often."
    )


def _limits(result: TissueResult) -> list[str]:
    limits = [_detection_limit(result)] if result.call == result.mildest else []
    rare = [
        f"{label} in up to {percent(level)}"
        for label, level in result.rare_levels.items()
        if result.score is not None and label not in result.candidates
    ]
    if rare:
        limits.append(f"Few training patients: it wrongly rules out {', '.join(rare)} of cases.")
    return limits


def _searched(result: TissueResult) -> str:
    largest = sorted(result.unjudged.items(), key=lambda item: -item[1])[:2]
    causes = [f"{percent(part)} {cause}" for cause, part in largest if part >= _NOTICEABLE]
    rest = f" (the rest: {'; '.join(causes)})" if causes else ""
    return f"Searched {percent(result.searched)}{rest}."


def _extent(result: TissueResult) -> str:
    if result.score is None:
        return ""
    found = result.suspicious
    if found.share is None:
        return _searched(result)
    words = f"Suspicious: {percent(found.share)}" if found.share else "No place stands out"
    if found.area_mm2:
        words += f" ({number(found.area_mm2, 2)} mm², up to {number(found.length_mm, 2)} mm long)"
    caution = ", but do not rely on that either" * (result.reason == Reason.FLAGGED)
    return f"{_searched(result)} {words}{caution}."


def place_words(place: Place) -> str:
    size = f"{place.length_mm:.2g} mm" if place.length_mm else f"{place.nuclei:,} nuclei"
    return f"like {place.like}, {size}"
