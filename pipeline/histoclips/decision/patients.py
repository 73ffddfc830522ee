"""One result for all of a patient's tissues."""

from collections.abc import Sequence
from dataclasses import dataclass

from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.cohort.words import identity_key

NOT_EVALUABLE = "not_evaluable"


@dataclass(frozen=True)
class TissueCall:
    tissue: str
    patient: str
    label: str
    call: str
    predicted: str | None = None
    probabilities: Sequence[float] | None = None  # by class


@dataclass(frozen=True)
class PatientCall:
    patient: str
    call: str
    label: str  # the worst of its tissues', if all have one and they can be compared
    deciding: TissueCall  # the one that looks worst
    tissues: list[TissueCall]


@dataclass(frozen=True)
class Severity:
    """How labels compare. Without an order, only the positive one is worse than any other."""

    classes: list[str]
    order: list[str]
    worst: str | None

    def rank(self, label: str | None) -> int:
        if label not in self.classes:
            return -1
        return self.order.index(label) if self.order else int(label == self.worst)

    def is_worse(self, label: str | None, than: str | None) -> bool:
        return self.rank(label) > self.rank(than) >= 0

    def not_milder_than(self, label: str) -> list[str]:
        """The labels that could hide behind this one, and itself."""
        return [other for other in self.classes if not self.is_worse(label, other)]

    def _worst_of(self, labels: list[str]) -> str | None:
        """None if anything is unknown that could be worse, or if two cannot be compared."""
        if self.worst in labels:
            return self.worst
        if not set(labels) <= set(self.classes) or not (self.order or len(set(labels)) == 1):
            return None
        return max(labels, key=self.rank)

    def _concern(self, tissue: TissueCall) -> tuple[int, bool, float]:
        chances = dict(zip(self.classes, tissue.probabilities or [], strict=False))
        mild = bool(self.order) and tissue.predicted == self.order[0]
        sureness = chances.get(tissue.predicted or "", 0)
        if mild:  # the least reassuring
            return 0, tissue.call not in self.classes, -sureness
        return self.rank(tissue.predicted), tissue.call in self.classes, sureness

    def of_patients(self, tissues: list[TissueCall]) -> list[PatientCall]:
        """A tissue without a patient stands by itself."""
        by_patient: dict[tuple[bool, str], list[TissueCall]] = {}
        for each in tissues:
            key = identity_key(each.patient) if each.patient else each.tissue
            by_patient.setdefault((bool(each.patient), key), []).append(each)
        patients = []
        for own in by_patient.values():
            calls = [each.call for each in own]
            undecided = NOT_EVALUABLE if set(calls) == {NOT_EVALUABLE} else INDETERMINATE
            call, label = self._worst_of(calls), self._worst_of([each.label for each in own])
            name, deciding = own[0].patient or own[0].tissue, max(own, key=self._concern)
            patients.append(PatientCall(name, call or undecided, label or "", deciding, own))
        return patients
