"""From a measured tissue to its call, its pieces' calls, and how much of it was searched."""

from dataclasses import replace

import numpy as np

from histoclips.checks.coverage import Coverage
from histoclips.checks.table import Check, Flag
from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.decision.assessment import Assessment, PieceCall
from histoclips.decision.examination import Examination, Examined
from histoclips.decision.policy import Policy, decide, decide_piece
from histoclips.features.measured import BLEMISHED
from histoclips.scoring.scored_nuclei import Nuclei

# Of the nuclei that may stay uncleared: for a model that has measured no detection limit, for one
# whose limit is poor, and as a fraction of a small tissue.
_UNMEASURED_REMAINDER, _MOST_REMAINDER, _REMAINDER_FRACTION = 100, 200, 0.2
_NOT_READ, _NOT_TRUSTED = "in files that were not read", "without a trusted score"


def _remainder(examination: Examination) -> int:
    search, scan = examination.scorer.search, examination.scan
    limit = search.detection_limit(scan.thresholds[0]) if search and scan else None
    most = min(limit.nuclei, _MOST_REMAINDER) if limit else _UNMEASURED_REMAINDER
    nuclei = sum(map(examination.count, examination.rows))
    return max(min(most, round(_REMAINDER_FRACTION * nuclei)), 1)


def _whole(examination: Examination, nuclei: Nuclei, flags: list[Flag], policy: Policy) -> Examined:
    """The first release's segmenters keep the objects on small blemishes, as its models were
    trained to. Those count, unless they reverse or cost the call.
    """
    tissue, whole = examination.tissue, examination.whole(nuclei, flags)
    if not tissue.has(BLEMISHED) or (specks := tissue.array(BLEMISHED)[nuclei.rows]).all():
        return whole
    if tissue.blemished:  # these are the rest of a blemish that has been left out elsewhere
        return examination.whole(nuclei.without(specks), flags)
    note = Check.BLEMISH.flag(count=specks.sum())
    clean = examination.whole(nuclei.without(specks), [*flags, note])
    decisions = [decide(each.part, [], policy) for each in (whole, clean)]
    calls = {each.call for each in decisions}
    withheld = [any(flag.withholds_call for flag in each.flags) for each in decisions]
    reversed_call = len(calls) == 2 and INDETERMINATE not in calls
    return clean if reversed_call or withheld == [True, False] else whole


def _policy(examination: Examination) -> Policy:
    level, counted = examination.error_level, examination.checker.origin.counted
    supported = examination.scorer.calibration.supports(level)
    return Policy(examination.severity, level, supported, _remainder(examination), counted)


def _searched_by_piece(
    examination: Examination, pieces: dict[int, Examined], pool: Examined | None
) -> dict[int, float]:
    """Counting upward: the fraction that is fit to judge, and that a trusted score covers."""
    searched = {}
    for piece, own in pieces.items():
        together = piece in examination.fragments and not own.part.unseen
        covered = (pool if pool and together else own).covered
        searched[piece] = round(covered * examination.coverage.of_pieces([piece]).fit_fraction(), 6)
    return searched


def _overall(examination: Examination, by_piece: dict[int, float]) -> float:
    """Of all that was read: by area, or for tables by rows."""
    coverage, rows = examination.coverage, examination.rows
    sizes = [coverage.of_pieces([k]).area if coverage.area else len(rows[k]) for k in by_piece]
    return float(np.average(list(by_piece.values()), weights=sizes))


def _unjudged(coverage: Coverage, searched: float) -> dict[str, float]:
    """By cause, the rest of the tissue. `searched` is a fraction of what was read."""
    lost = coverage.losses() | {_NOT_TRUSTED: coverage.fit_fraction() - searched}
    lost = {cause: coverage.files_read * fraction for cause, fraction in lost.items()}
    lost[_NOT_READ] = 1 - coverage.files_read
    return {cause: round(fraction, 5) for cause, fraction in lost.items() if round(fraction, 5) > 0}


def assess(
    examination: Examination, nuclei: Nuclei, complete: float, flags: list[Flag]
) -> Assessment:
    """`nuclei` are those to pool, and `complete` the fraction of them that lacked no value."""
    coverage, rows, policy = examination.coverage, examination.rows, _policy(examination)
    gap = examination.room(coverage.widest_gap())
    flags = [*flags, *coverage.flags(gap if gap >= policy.remainder else 0)]
    whole = replace(_whole(examination, nuclei, flags, policy), complete=complete)

    if len(rows) > 1:
        pieces = {piece: examination.piece(piece, policy.remainder) for piece in rows}
        pool = examination.pooled_fragments() if examination.fragments else None
        parts = [each.part for each in (*pieces.values(), pool) if each]
    else:  # a lone piece is the tissue, and crops lie in none
        whole = examination.without_odd_patches(whole, next(iter(rows), 0), policy.remainder)
        pieces, pool, parts = dict.fromkeys(rows, whole), None, []
    decision = decide(whole.part, parts, policy)

    by_piece, calls = _searched_by_piece(examination, pieces, pool), []
    for piece, own in pieces.items():
        decided = decide_piece(own.part, whole.part, decision.call, policy) if parts else decision
        probability = own.prediction.probability if own.prediction else None
        outcome = decided.call, decided.reason, own.part.leaning, probability
        codes = [flag.code for flag in decided.flags]
        calls.append(PieceCall(piece, len(rows[piece]), *outcome, codes, by_piece[piece]))
    searched = _overall(examination, by_piece) if pieces else whole.covered
    return Assessment(
        decision=decision,
        predicted=whole.part.leaning,
        prediction=whole.prediction,
        coverage=coverage,
        scan=examination.scan,
        tiles=examination.tiles,
        pieces=[call for call in calls if call.piece >= 0],
        searched=round(coverage.files_read * searched, 6),
        unjudged=_unjudged(coverage, searched),
    )
