"""Whether a tissue's result exists. The planner and the jobs both ask here."""

from dataclasses import dataclass

from histoclips import layout
from histoclips.steps.jobs import PlannedTissue
from histoclips.steps.receipts import Receipts
from histoclips.steps.store import NucleiStore

STORED = ("nuclei", "encode")  # their results are in the store, which all places share


@dataclass(frozen=True)
class Existing:
    receipts: Receipts
    store: NucleiStore | None  # None until the survey has decided the scale

    def has(self, step: str, tissue: PlannedTissue) -> bool:
        name = tissue.result_of(step)
        if step == "outlines":  # a page has them too, with scores
            return self.receipts.stands(name) or self.receipts.stands(tissue.page)
        if step not in STORED:
            return self.receipts.stands(name)
        if (store := self.store) is None:
            return False
        if step == "encode":
            return store.holds(layout.ENCODED, name)
        outlined = store.scale is None or store.holds(layout.SEGMENTED, tissue.segmented)
        return outlined and store.holds(layout.MEASURED, name)
