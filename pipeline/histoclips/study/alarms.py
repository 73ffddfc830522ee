"""Whether each model's calls keep its promise, and its batches are still like its cohort."""

from dataclasses import dataclass

import numpy as np

from histoclips.decision.patients import NOT_EVALUABLE
from histoclips.report.wording import percent
from histoclips.study.diagnoses import WRONG, Checked
from histoclips.study.first_calls import FirstCall, Promise
from histoclips.study.sequential import Evidence, drift_evidence, errors_evidence

_MEASURE_WORDS = {"sharpness": "image sharpness"} | {
    **dict.fromkeys(("diameter", "magnification"), "nuclear size"),
    **dict.fromkeys(("red", "green", "blue"), "staining"),
}


@dataclass(frozen=True)
class Alarm:
    kind: str  # errors or drift
    model: str
    issued: str  # the day of the call that raised it
    tissue: str
    tissues: int  # that the test had seen by then
    cause: str


@dataclass(frozen=True)
class Watch:
    """One test of one model."""

    kind: str
    model: str
    evidence: Evidence
    alarm: Alarm | None


def _numbered_patients(calls: list[FirstCall]) -> np.ndarray:
    """In the order of their last tissues, which is when all is known of them."""
    last = {call.patient_key: k for k, call in enumerate(calls)}
    return np.unique([last[call.patient_key] for call in calls], return_inverse=True)[1]


def _watch(kind: str, calls: list[FirstCall], evidence: Evidence, cause: str) -> Watch:
    model = calls[0].row.model
    if evidence.alarm_at is None:
        return Watch(kind, model, evidence, None)
    seen = np.flatnonzero(_numbered_patients(calls) <= evidence.alarm_at)
    last = calls[seen[-1]]
    alarm = Alarm(kind, model, last.when.date().isoformat(), last.row.tissue, len(seen), cause)
    return Watch(kind, model, evidence, alarm)


def watch_errors(checked: list[Checked], promise: Promise) -> Watch | None:
    """The promise is about evaluable tissues, so no other may dilute the errors."""
    scored = [each for each in checked if each.outcome and each.call.row.call != NOT_EVALUABLE]
    if not scored:
        return None
    labels, calls = list(promise.levels), [each.call for each in scored]
    evidence = errors_evidence(
        np.array([each.outcome in WRONG for each in scored]),
        np.array([labels.index(each.diagnosis) for each in scored]),
        _numbered_patients(calls),
        np.array(list(promise.levels.values())),
    )
    counts = []
    for label, level in promise.levels.items():
        own = [each.outcome in WRONG for each in scored if each.diagnosis == label]
        counts += [f"{sum(own)} of {len(own)} {label} (level {percent(level)})"] * any(own)
    cause = f"More calls were wrong than the error level allows. In all: {', '.join(counts)}."
    return _watch("errors", calls, evidence, cause)


def shifts_of(call: FirstCall) -> dict[str | int, float | None]:
    """An image's measures by name, and the features by number."""
    figures = call.row.figures(call.folder)
    return figures.get("shifts", {}) | dict(enumerate(figures.get("feature_shifts") or []))


def watch_drift(calls: list[FirstCall], promise: Promise) -> Watch | None:
    measured = [(call, shifts) for call in calls if (shifts := shifts_of(call))]
    if not measured:
        return None
    measures = list(dict.fromkeys(name for _, shifts in measured for name in shifts))
    table = np.array([[shifts.get(name) for name in measures] for _, shifts in measured], float)
    calls = [call for call, _ in measured]
    evidence = drift_evidence(table, _numbered_patients(calls))
    leading = measures[evidence.leading[evidence.alarm_at or 0]]
    if isinstance(leading, str):
        words = _MEASURE_WORDS.get(leading, leading)
    else:
        words = promise.features[leading] if promise.features else "one of the features"
    cause = f"The tissues have moved away from the training cohort, most clearly in {words}."
    return _watch("drift", calls, evidence, cause)
