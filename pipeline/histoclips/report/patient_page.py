"""A page for each patient: the call, and all their tissues."""

from dataclasses import dataclass

from histoclips.cohort.paths import file_key
from histoclips.cohort.words import identity_key
from histoclips.report.html import render
from histoclips.report.results import CohortResult, ListedPatient, TissueResult
from histoclips.report.verdict import Verdict
from histoclips.report.wording import counted, either


def patient_key(patient: str) -> str:
    """The same for all spellings of one patient, and empty for none."""
    return file_key(identity_key(patient).replace(" ", "-")) if patient else ""


@dataclass(frozen=True)
class PatientSummary:
    """What a patient's page and the first page of their PDF say."""

    patient: ListedPatient
    tissues: list[TissueResult]  # the one that decides first

    @classmethod
    def of(cls, patient: ListedPatient, tissues: list[TissueResult]) -> "PatientSummary":
        def concern(tissue: TissueResult) -> tuple[bool, bool]:
            return tissue.tissue != patient.deciding_tissue, tissue.call == tissue.mildest

        return cls(patient, sorted(tissues, key=concern))

    @property
    def caveat(self) -> str:
        """On how these tissues were tested."""
        first = self.tissues[0]
        if first.model.protocol == "paper":
            return (
                "The paper's protocol tests on nuclei of the tissues that it trained on. This "
                "model has not been tested on unseen patients."
            )
        return "These are training tissues, each judged while held out." * (first.batch is None)

    @property
    def why(self) -> str:
        calls, classes = [tissue.call for tissue in self.tissues], self.tissues[0].classes
        if len(calls) == 1:
            return "This is the result of the patient's one tissue."
        counts = [f"{calls.count(c)} called {c}" for c in dict.fromkeys(calls) if c in classes]
        counts += [f"{self.patient.undecided} with no call"] if self.patient.undecided else []
        said = f"Of {counted(len(calls), 'tissue')}: {', '.join(counts)}."
        if self.patient.call in classes:
            return f"{said} The patient's call is the worst of them."
        if self.patient.undecided:
            return f"{said} A tissue with no call may hold something worse than the others."
        return f"{said} The model does not say whether {either(sorted(set(calls)))} is worse."


def patient_pages(result: CohortResult, tissues: list[TissueResult]) -> dict[str, str]:
    """By file name. A tissue without a patient has only its own page."""
    by_name, pages = {tissue.tissue: tissue for tissue in tissues}, {}
    for patient in result.patients:
        own = [by_name[name] for name in patient.tissues]
        if key := patient_key(own[0].columns.get("patient", "")):
            summary = PatientSummary.of(patient, own)
            pages[f"{key}.html"] = render(
                "patient.html",
                summary=summary,
                verdicts=[Verdict.of(tissue) for tissue in summary.tissues],
                **{name: vars(result)[name] for name in ("synthetic", "classes", "model", "batch")},
            )
    return pages
