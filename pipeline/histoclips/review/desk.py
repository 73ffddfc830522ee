"""One tissue under review: what its panel shows, and what a reviewer may do with it."""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from histoclips.errors import InputError, listing
from histoclips.report.pictures import zooms
from histoclips.report.results import Figures
from histoclips.review.acts import Act, Ring, Specimen, TissueActs
from histoclips.review.nuclei_in_view import BLOCK_SIDE, is_outlined_anew
from histoclips.review.opinion import Opinion, area_of, opinion_on, outline_key
from histoclips.review.published import RUN_AGAIN, PublishedTissue
from histoclips.review.qupath import labelled_outlines
from histoclips.review.slide import TILE_SIDE


class Entry(BaseModel):
    """What a page sends. For "qupath", `text` is the file's content and `label` its name."""

    model_config = ConfigDict(str_strip_whitespace=True, allow_inf_nan=False, extra="forbid")

    kind: Literal["diagnosis", "region", "note", "qupath"]
    author: Annotated[str, Field(min_length=1, max_length=100)]
    label: str = ""
    text: str = ""
    image: Annotated[int, Field(ge=0)] = 0
    rings: list[Ring] = []


@dataclass(frozen=True)
class Mark:
    """One of the model's places, or a region that a reviewer drew."""

    name: str
    image: int
    rings: list[Ring]
    label: str  # the reviewer's
    like: str = ""  # the model's; empty for one that was drawn
    peak: tuple[float, float] | None = None


@dataclass(frozen=True)
class Desk:
    tissue: PublishedTissue

    @property
    def _acts(self) -> TissueActs:
        cohort = self.tissue.cohort
        return TissueActs(cohort.results, cohort.place, self.tissue.result.key)

    @property
    def _specimen(self) -> Specimen:
        result = self.tissue.result
        if (specimen := Specimen.of(self.tissue.cohort, result.key)) is None:
            raise InputError(f"'{result.tissue}' is no longer in the sample sheet. {RUN_AGAIN}")
        return specimen

    def _image_key(self, image: int) -> tuple[str, int]:
        tissue = self.tissue
        return tissue.fingerprint(tissue.source(image).path).checksum, tissue.pictures[image].plane

    def opinion(self) -> Opinion:
        return opinion_on(self.tissue.cohort, self.tissue.result.key)

    def _signed(self, entry: Entry) -> tuple[str, str, str]:
        return entry.author, self.tissue.result.call, self.tissue.result.model.id

    def _region(self, entry: Entry, label: str, rings: list[Ring]) -> Act:
        if entry.image >= len(self.tissue.pictures):
            raise InputError("This tissue has no such image to mark.")
        picture = self.tissue.pictures[entry.image]
        width, height = picture.in_file(np.array(picture.shape[::-1], float))
        frame = area_of([[(0, 0), (width, 0), (width, height), (0, height)]])
        if not rings or area_of(rings).intersection(frame).area < 1:
            raise InputError(
                f"An outline encloses no part of {picture.name}. Draw it again; or, for a file "
                "from QuPath, first show the image that it was drawn on."
            )
        checksum, plane = self._image_key(entry.image)
        return Act("region", *self._signed(entry), checksum, label, plane=plane, rings=rings)

    def record(self, entry: Entry) -> str:
        """Saves all of the entry or none of it. Returns words for the reviewer."""
        labels, words = self.tissue.result.classes, "Saved."
        if entry.kind == "qupath":
            outlines, words = labelled_outlines(entry.label, entry.text, labels)
            acts = [self._region(entry, label, rings) for label, rings in outlines]
        elif entry.label not in ("", *labels):
            raise InputError(f"'{entry.label}' is none of the model's labels, {listing(labels)}.")
        elif entry.kind == "region":
            acts = [self._region(entry, entry.label, entry.rings)]
        elif entry.kind == "note" and not entry.text:
            raise InputError("The note is empty.")
        else:
            checksum = self._specimen.checksum
            acts = [Act(entry.kind, *self._signed(entry), checksum, entry.label, entry.text)]
        self._acts.add(self._specimen, acts)
        return words

    def marks(self, opinion: Opinion) -> list[Mark]:
        """The model's places, each with the label that a reviewer gave it; then those drawn."""
        keys = {image: self._image_key(image) for image in range(len(self.tissue.pictures))}
        given = {outline_key(act.checksum, act.plane, act.rings): act for act in opinion.regions}
        marks = []
        for place in (each for each in self.tissue.places if each.ring and each.image in keys):
            rings = [[(x, y) for x, y in place.ring]]
            act = given.pop(outline_key(*keys[place.image], rings), None)
            label, peak = act.label if act else "", (place.x, place.y)
            marks.append(Mark(place.name, place.image, rings, label, place.like, peak))
        images = {key: image for image, key in reversed(keys.items())}
        drawn = [act for act in given.values() if (act.checksum, act.plane) in images]
        for number, act in enumerate(drawn, 1):
            marks.append(Mark(f"R{number}", images[act.checksum, act.plane], act.rings, act.label))
        return marks

    def state(self) -> Figures:
        """All that review.js shows."""
        tissue, opinion, worklist = self.tissue, self.opinion(), self.tissue.cohort.worklist
        images = [
            {
                "name": each.name,
                "zooms": zooms(each),
                "outlinedAnew": is_outlined_anew(tissue, image),
            }
            for image, each in enumerate(tissue.pictures)
        ]
        position = worklist.index(tissue.result.key)
        return {
            "call": tissue.result.call,
            "labels": tissue.cohort.model.caller.severity.order or tissue.result.classes,
            "mildest": tissue.result.mildest,
            "diagnosis": opinion.diagnosis,
            "marks": self.marks(opinion),
            "notes": opinion.notes,
            "history": [vars(act) | {"rings": []} for act in self._acts.read()],
            "lapsed": len(opinion.lapsed),
            "images": images,
            "sides": {"tile": TILE_SIDE, "block": BLOCK_SIDE},
            "position": f"{position + 1} of {len(worklist)}",
            "previous": worklist[position - 1] if position else None,
            "next": next(iter(worklist[position + 1 :]), None),
        }
