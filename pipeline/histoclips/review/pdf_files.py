"""One PDF for each patient of a results folder."""

import hashlib
import io
import re
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from reportlab.lib.pagesizes import A4
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas
from reportlab.platypus import Flowable, KeepTogether, SimpleDocTemplate

from histoclips.cohort.checksums import checksum
from histoclips.cohort.paths import file_key
from histoclips.errors import InputError, listing
from histoclips.files import typed, write_bytes
from histoclips.report.patient_page import PatientSummary
from histoclips.report.results import USE, ListedPatient
from histoclips.review.pdf_story import WIDTH, TissueSection, first_page
from histoclips.review.pdf_text import SMALL, paragraph
from histoclips.review.published import RUN_AGAIN, PublishedCohort
from histoclips.review.slide import OpenSlides

_WRITTEN = ".histoclips-pdfs"  # of each PDF ever written to its folder: its checksum and tissues
_SIDE, _TOP, _BOTTOM = (A4[0] - WIDTH) / 2, 14 * mm, 20 * mm
_SIZES = (1, 0.85, 1.2, 0.7, 1.45, 0.55)  # of the overviews, tried until no page is nearly empty
_LEAST_FILLED = 0.4
_LONGEST_NAME = 100  # in the footer


class _Gauge(Flowable):
    """Notes how far down its page the text has come."""

    def __init__(self, filled: dict[int, float]) -> None:
        super().__init__()
        self._filled = filled

    def draw(self) -> None:
        height = self.canv.absolutePosition(0, 0)[1]
        self._filled[self.canv.getPageNumber()] = 1 - (height - _BOTTOM) / (A4[1] - _TOP - _BOTTOM)


@dataclass(frozen=True)
class _Document:
    summary: PatientSummary
    sections: list[TissueSection]

    @property
    def _name(self) -> str:
        kind = "Patient" if self.summary.tissues[0].columns.get("patient") else "Tissue"
        return f"{kind} {self.summary.patient.patient}"

    def _footer(self, page: int, pages: int) -> str:
        first = self.summary.tissues[0]
        model = f"{first.model.name} ({first.model.id})" if first.model.name else first.model.id
        parts = [self._name[:_LONGEST_NAME], f"model {model}", date.today().isoformat()]
        parts += [f"page {page} of {pages}", USE] + ["Synthetic data"] * first.synthetic
        parts += [f"batch {first.batch[:_LONGEST_NAME]}"] if first.batch else []
        return " · ".join(parts)

    def _laid_out(self, size: float, pages: int) -> tuple[bytes, int, float]:
        """The file, its number of pages, and how full the emptiest is."""
        stream, filled = io.BytesIO(), dict[int, float]()
        story = [*first_page(self.summary, self.sections, self._name), _Gauge(filled)]
        blocks = (block for section in self.sections for block in section.blocks(size))
        story += [KeepTogether([*block, _Gauge(filled)]) for block in blocks]

        def foot(canvas: Canvas, document: SimpleDocTemplate) -> None:
            words = paragraph(self._footer(document.page, pages), SMALL)
            words.drawOn(canvas, _SIDE, _BOTTOM - 3 * mm - words.wrap(WIDTH, _BOTTOM)[1])

        padding = 6  # that the template's frame adds
        document = SimpleDocTemplate(
            stream,
            pagesize=A4,
            title=self._name,
            author="histoclips",
            topMargin=_TOP,
            bottomMargin=_BOTTOM,
            **dict.fromkeys(("leftMargin", "rightMargin"), _SIDE - padding),
        )
        document.build(story, foot, foot)
        return stream.getvalue(), document.page, min(filled.values())

    def content(self) -> bytes:
        tried = []
        for size in _SIZES:
            content, pages, emptiest = self._laid_out(size, 1)
            if pages == 1:
                return content
            tried.append((emptiest, size, pages))
            if emptiest >= _LEAST_FILLED:
                break
        return self._laid_out(*max(tried)[1:])[0]


def _file_names(patients: list[ListedPatient]) -> Iterator[str]:
    """The patient's name where that is safe. A tissue without a patient may bear it too."""
    taken: set[str] = set()
    for name in (patient.patient for patient in patients):
        stem = name if re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,79}", name) else file_key(name)
        while stem.lower() in taken:
            stem += "+"
        taken.add(stem.lower())
        yield f"{stem}.pdf"


def _refuse_overwriting(planned: dict[Path, list[str]], record: Path) -> None:
    """`planned` has each PDF's tissues. One patient may have others in another batch."""
    lines = record.read_text().splitlines() if record.exists() else []
    ours = {own: set(keys) for own, *keys in map(str.split, filter(None, lines))}
    held = {path: ours.get(checksum(path)) for path in planned if path.exists()}
    remedy = "Nothing was written. Move it, or give another folder to --out."
    if others := [path for path, keys in held.items() if keys is None]:
        raise InputError(
            f"{listing(others, 4)}: not as histoclips wrote it, and perhaps signed or annotated. "
            + remedy
        )
    if others := [path for path, keys in held.items() if keys and keys - set(planned[path])]:
        raise InputError(f"{listing(others, 4)}: reports on other tissues of its patient. {remedy}")


def write_pdfs(cohorts: list[PublishedCohort], out: Path) -> tuple[int, list[str]]:
    """A batch's go into its own folder. Returns their number, and why pictures are missing."""
    planned, troubles = [], []
    for cohort in cohorts:
        if "patients" not in cohort.index:
            raise InputError(f"{cohort.results}: is of an earlier version. {RUN_AGAIN}")
        keys = {row["tissue"]: row["key"] for row in cohort.index["tissues"]}
        patients = [typed(ListedPatient, each) for each in cohort.index["patients"]]
        folder = out / cohort.place if cohorts[1:] else out
        for patient, name in zip(patients, _file_names(patients), strict=True):
            planned.append((folder / name, cohort, patient, [keys[t] for t in patient.tissues]))
    _refuse_overwriting({path: keys for path, *_, keys in planned}, out / _WRITTEN)
    out.mkdir(parents=True, exist_ok=True)
    with closing(OpenSlides()) as slides, (out / _WRITTEN).open("a") as record:
        for path, cohort, patient, own in planned:
            tissues = {key: cohort.tissue(key) for key in own}
            summary = PatientSummary.of(patient, [tissue.result for tissue in tissues.values()])
            sections = [TissueSection.of(tissues[each.key], slides) for each in summary.tissues]
            troubles += [section.trouble for section in sections if section.trouble]
            content = _Document(summary, sections).content()
            print(hashlib.sha256(content).hexdigest(), *own, file=record, flush=True)
            write_bytes(path, content)
    return len(planned), troubles
