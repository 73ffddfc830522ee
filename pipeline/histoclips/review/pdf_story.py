"""What a patient's PDF says: the call and all tissues first, and then each tissue."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from reportlab.lib.units import mm
from reportlab.platypus import Flowable, Table

from histoclips.errors import InputError
from histoclips.report.patient_page import PatientSummary
from histoclips.report.verdict import SHOWN_PLACES, Verdict, place_words
from histoclips.report.wording import call_words, percent
from histoclips.review.acts import Act
from histoclips.review.desk import Desk
from histoclips.review.opinion import Opinion
from histoclips.review.pdf_pictures import Plate, PlateFlowable, close_up, overview
from histoclips.review.pdf_text import BODY, CAPTION, DOUBT, HEADING, SMALL, TITLE, paragraph
from histoclips.review.published import PublishedTissue
from histoclips.review.slide import OpenSlides

WIDTH = 176 * mm
_OVERVIEW_HEIGHT = 95 * mm
Block = list[Flowable]  # it stays on one page


def _signed(act: Act) -> str:
    return f"{act.author}, {act.time[:10]}"


def _chances(verdict: Verdict) -> str:
    chances = ", ".join(f"{label} {percent(each)}" for label, each in verdict.chances.items())
    return f"{chances}. {verdict.caution}" if verdict.caution else chances


@dataclass
class TissueSection:
    """Its pictures are read once, though the pages may be laid out several times."""

    tissue: PublishedTissue
    opinion: Opinion
    overview: tuple[Plate, str] | None = None  # with its caption, like each close-up
    close_ups: list[tuple[Plate, str, str]] = field(default_factory=list)
    trouble: str = ""  # why a picture is missing

    @classmethod
    def of(cls, tissue: PublishedTissue, slides: OpenSlides) -> "TissueSection":
        section = cls(tissue, Desk(tissue).opinion())
        try:
            if tissue.pictures:
                section._read_pictures(slides)
        except InputError as error:
            section.trouble = str(error)
        return section

    def _read_pictures(self, slides: OpenSlides) -> None:
        tissue, shown = self.tissue, self.tissue.places[:SHOWN_PLACES]
        marks = Desk(tissue).marks(self.opinion) if self.opinion.regions else []
        image, given = shown[0].image if shown else 0, {m.name: m.label for m in marks}
        drawn = [m for m in marks if not m.like and m.image == image]
        worse = [np.array(m.rings[0]) for m in drawn if m.label != tissue.result.mildest]
        plate, count = overview(tissue, image, shown, worse), len(tissue.pictures)
        caption = tissue.pictures[image].name + f", one of {count} images" * (count > 1)
        more = f" Of {len(tissue.places)} places, only the worst {len(shown)} are shown."
        self.overview = plate, f"{caption}. {plate.key}" + more * (len(tissue.places) > len(shown))
        for place in shown:
            review = f". Reviewed: {given[place.name]}" if given.get(place.name) else ""
            plate = close_up(tissue, place, slides)
            self.close_ups.append((plate, place.name, place_words(place) + review))

    @property
    def reviewed(self) -> str:
        act = self.opinion.diagnosis
        return f"{act.label} ({_signed(act)})" if act else ""

    def _verdict(self) -> Iterator[Flowable]:
        result, verdict = self.tissue.result, Verdict.of(self.tissue.result)
        differential = f" ({verdict.differential})" if verdict.differential else ""
        yield paragraph(f"Tissue {result.tissue}: {verdict.call}{differential}", HEADING)
        yield paragraph(" ".join([verdict.why, verdict.extent, *verdict.limits]))
        if verdict.chances:
            yield paragraph(_chances(verdict), lead="Probability:")
        for doubt in verdict.doubts:
            lead = "Withheld the call:" if doubt.withheld_call else "Doubt:"
            yield paragraph(doubt.words, DOUBT, lead)
        if self.reviewed:
            yield paragraph(self.reviewed, lead="Reviewer's diagnosis:")
        for note in self.opinion.notes:
            yield paragraph(f"{note.text} ({_signed(note)})", lead="Note:")

    def blocks(self, size: float) -> Iterator[Block]:
        """`size` scales the overview."""
        first = list(self._verdict())
        if self.overview:
            plate, caption = self.overview
            picture = PlateFlowable(plate, WIDTH * min(size, 1), _OVERVIEW_HEIGHT * size)
            first += [picture, paragraph(caption, CAPTION)]
        yield first
        if self.close_ups:
            side = WIDTH / SHOWN_PLACES
            cells = [
                [PlateFlowable(plate, side - 4, side), paragraph(words, CAPTION, name)]
                for plate, name, words in self.close_ups
            ]
            style = [(f"{edge}PADDING", (0, 0), (-1, -1), 2) for edge in ("LEFT", "RIGHT")]
            yield [Table([cells], side, style=[*style, ("VALIGN", (0, 0), (-1, -1), "TOP")])]
        if self.trouble:
            yield [
                paragraph(
                    "The image's file is missing or has changed.",
                    DOUBT,
                    "Not all pictures are shown:",
                )
            ]
        if evidence := self.tissue.result.evidence:
            found = evidence.description
            leads = [seen.heading + "." * bool(seen.heading) for seen in found.observations]
            said = zip(found.sentences(), leads or [""], strict=True)
            yield [paragraph("", lead=found.heading), *(paragraph(s, BODY, h) for s, h in said)]


def _tissue_table(sections: list[TissueSection]) -> Table:
    headings = ("Tissue", "Call", "Probability", "Doubts", "Reviewer's diagnosis")
    rows = [[paragraph("", SMALL, heading) for heading in headings]]
    for section in sections:
        result, verdict = section.tissue.result, Verdict.of(section.tissue.result)
        doubts = ", ".join(dict.fromkeys(flag.code.partition(":")[0] for flag in result.flags))
        chances = _chances(verdict)
        cells = result.tissue, verdict.call, chances, doubts.replace("_", " "), section.reviewed
        rows.append([paragraph(cell) for cell in cells])
    style = [("LINEBELOW", (0, 0), (-1, -1), 0.3, "#aab3bc"), ("VALIGN", (0, 0), (-1, -1), "TOP")]
    widths = [WIDTH * part for part in (0.18, 0.16, 0.26, 0.2, 0.2)]
    return Table(rows, widths, style=style, repeatRows=1, splitInRow=1)


def first_page(summary: PatientSummary, sections: list[TissueSection], name: str) -> Block:
    """It stands alone: whatever would change the reader's mind is on it."""
    first, model = summary.tissues[0], summary.tissues[0].model
    block: Block = [
        paragraph(name, TITLE),
        paragraph(f"Call: {call_words(summary.patient.call)}", HEADING),
        paragraph(summary.why),
    ]
    overruled = [
        f"{each.tissue.result.tissue} is {each.reviewed}"
        for each in sections
        if (act := each.opinion.diagnosis) and act.label != each.tissue.result.call
    ]
    if overruled:
        block.append(paragraph(f"{'; '.join(overruled)}.", DOUBT, "A reviewer found otherwise:"))
    if summary.patient.call == first.mildest and sections[1:]:
        block.append(paragraph(" ".join(Verdict.of(first).limits)))
    use = "Research use only; not for diagnosis or treatment."
    block.append(paragraph(f"{use} The calls are for {model.promise}. {summary.caveat}", SMALL))
    return block + ([_tissue_table(sections)] if sections[1:] else [])
