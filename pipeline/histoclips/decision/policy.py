"""The policy: from scores and flags to a call and its reason, for a tissue and a piece alike."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

from histoclips.checks.table import Check, Flag
from histoclips.classifiers.calibration import INDETERMINATE, RIVAL
from histoclips.decision.patients import NOT_EVALUABLE, Severity
from histoclips.decision.reasons import Reason

_PARTS_NAMED = 6


@dataclass(frozen=True)
class Policy:
    severity: Severity
    error_level: float
    supported: bool  # the training cohort is large enough for that level
    remainder: int  # fewer nuclei than this may stay uncleared: at most the detection limit
    counted: str = "nuclei"


@dataclass(frozen=True)
class Part:
    """All that the policy knows of a tissue, of a piece, or of the small fragments together."""

    flags: list[Flag]
    probabilities: dict[str, float] = field(default_factory=dict)  # empty if nothing was scored
    candidates: list[str] = field(default_factory=list)  # what its score does not rule out
    decisive: bool = False  # its score leaves one candidate, and little probability to any other
    foci: list[str] = field(default_factory=list)  # other labels that places in it look like
    name: str = ""
    size: int = 0  # its nuclei; 0 for a fragment, since those are counted together
    unseen: int = 0  # the nuclei that it holds, or has room for, and no trusted score covers

    @property
    def leaning(self) -> str | None:
        return max(self.probabilities, key=self.probabilities.__getitem__, default=None)

    @property
    def trusted(self) -> bool:
        return not any(flag.withholds_call for flag in self.flags)


@dataclass(frozen=True)
class Decision:
    call: str
    reason: Reason
    candidates: list[str]  # the most probable first
    flags: list[Flag]  # the part's and the policy's own, each marked if it withheld this call


def decide(whole: Part, pieces: Sequence[Part], policy: Policy) -> Decision:
    """The leaning is called unless something objects, and the first objection is the reason."""
    leaning, severity = whole.leaning, policy.severity
    if leaning is None:
        return Decision(NOT_EVALUABLE, Reason.NOTHING_USABLE, [], whole.flags)

    worse = [piece for piece in pieces if _speaks_against(leaning, piece, policy)]
    uncleared = _uncleared(leaning, pieces, policy)
    flags = [*whole.flags, *_flags_of_parts(whole, pieces, worse, uncleared, policy)]

    # Nothing that lies in a part, seen or unseen, can put the worst label in doubt.
    may_be_worse = leaning != severity.worst
    others = {*whole.foci, *(label for piece in worse for label in (piece.leaning, *piece.foci))}
    unseen = bool(uncleared) or any(flag.hides_tissue for flag in whole.flags)
    # A lone candidate keeps to the error level, and one piece is enough to show the worst label.
    decisive = whole.decisive or (not may_be_worse and _is_called_in(leaning, pieces, policy))
    objections = {
        Reason.FLAGGED: any(flag.withholds_call for flag in flags),
        Reason.WORSE_PART: may_be_worse and bool(others),
        Reason.NOT_ALL_JUDGED: may_be_worse and unseen,
        Reason.TOO_FEW_PATIENTS: not (whole.decisive or policy.supported),
        Reason.SEVERAL_CANDIDATES: len(whole.candidates) > 1,
        Reason.NOT_PROBABLE_ENOUGH: not decisive,
    }
    reason = next((each for each, holds in objections.items() if holds), Reason.MEETS_LEVEL)

    candidates: set[str | None] = set(whole.candidates)
    if may_be_worse:
        candidates |= others | set(severity.not_milder_than(leaning) if unseen else ())
    ranked = sorted(whole.probabilities, key=lambda label: -whole.probabilities[label])
    return Decision(
        leaning if reason is Reason.MEETS_LEVEL else INDETERMINATE,
        reason,
        [label for label in ranked if label in candidates],
        [replace(f, withholds_call=True) if f.hides_tissue and may_be_worse else f for f in flags],
    )


def decide_piece(piece: Part, whole: Part, call: str, policy: Policy) -> Decision:
    """By itself, except that it shares its tissue's `call` if it shows that label no less."""
    alone = decide(piece, [], policy)
    unsure = alone.reason in (Reason.SEVERAL_CANDIDATES, Reason.NOT_PROBABLE_ENOUGH)
    if unsure and piece.leaning == call and piece.probabilities[call] >= whole.probabilities[call]:
        return replace(alone, call=call, reason=Reason.AS_ITS_TISSUE, candidates=[call])
    return alone


def _chance_of_worse(label: str, piece: Part, policy: Policy) -> float:
    chances = piece.probabilities.items()
    return sum(chance for other, chance in chances if policy.severity.is_worse(other, label))


def _speaks_against(label: str, piece: Part, policy: Policy) -> bool:
    """However small or doubtful, a piece that is clearly worse stands in the way."""
    call = decide(piece, [], policy).call
    sure = max(1 - RIVAL * policy.error_level, 0.5)
    return (
        (call != label and call in policy.severity.not_milder_than(label))
        or _chance_of_worse(label, piece, policy) >= sure
        or any(policy.severity.is_worse(focus, label) for focus in piece.foci)
    )


def _uncleared(label: str, pieces: Sequence[Part], policy: Policy) -> list[tuple[Part, int]]:
    """The pieces that are unseen or lean worse, with their nuclei, unless those are very few."""
    sizes = [
        (piece, max(piece.unseen, piece.size * (_chance_of_worse(label, piece, policy) > 0.5)))
        for piece in pieces
    ]
    too_many = sum(size for _, size in sizes) >= policy.remainder
    return [(piece, size) for piece, size in sizes if size and too_many]


def _is_called_in(label: str, pieces: Sequence[Part], policy: Policy) -> bool:
    return any(piece.size and decide(piece, [], policy).call == label for piece in pieces)


def _is_borne_out(label: str, pieces: Sequence[Part], policy: Policy) -> bool:
    """A call must not rest on doubtful pieces, or on none."""
    agreeing = [piece for piece in pieces if piece.leaning == label]
    balance = sum(piece.size if piece.trusted else -piece.size for piece in agreeing)
    return balance > 0 or _is_called_in(label, agreeing, policy)


def _named(pieces: Sequence[Part]) -> str:
    def why(piece: Part) -> str:
        codes = (flag.code for flag in piece.flags if flag.withholds_call or flag.hides_tissue)
        doubts = (code.replace("_", " ") for code in codes)
        looks = [f"a place like {label}" for label in piece.foci] or [f"leans {piece.leaning}"]
        return ", ".join([*looks * bool(piece.leaning), *doubts])

    named = "; ".join(f"{piece.name} ({why(piece)})" for piece in pieces[:_PARTS_NAMED])
    return named + " and more" * (len(pieces) > _PARTS_NAMED)


def _flags_of_parts(
    whole: Part,
    pieces: Sequence[Part],
    worse: list[Part],
    uncleared: list[tuple[Part, int]],
    policy: Policy,
) -> Iterator[Flag]:
    """They tell the reader which part it was."""
    assert whole.leaning is not None
    if whole.foci:
        yield Check.FOCAL.flag(like=" or ".join(whole.foci))
    if worse:
        yield Check.WORSE_PIECE.flag(leaning=whole.leaning, pieces=_named(worse))
    if any(piece not in worse for piece, _ in uncleared):
        largest = [piece for piece, _ in sorted(uncleared, key=lambda pair: -pair[1])]
        sizes = {"count": sum(size for _, size in uncleared), "limit": policy.remainder}
        yield Check.UNCLEARED_PIECES.flag(**sizes, counted=policy.counted, pieces=_named(largest))
    if (
        pieces
        and whole.trusted
        and whole.decisive
        and not _is_borne_out(whole.leaning, pieces, policy)
    ):
        yield Check.UNSUPPORTED.flag(leaning=whole.leaning)
