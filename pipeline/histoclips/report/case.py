"""All that is known of one tissue when its report is written."""

from dataclasses import dataclass

from histoclips.calling.assessment import Assessment
from histoclips.calling.caller import Caller
from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Tissue
from histoclips.features.measured import Measured
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.segmented import Segmented
from histoclips.report.wording import Glossary


@dataclass(frozen=True)
class Case:
    tissue: Tissue
    measured: Measured
    segmented: Segmented | None  # None for tables
    assessment: Assessment
    caller: Caller  # for a training tissue, that of the fold which held it out
    model: FrozenModel
    config: Config
    batch: str | None  # None for a training tissue

    @property
    def glossary(self) -> Glossary:
        return Glossary.of(self.model, self.caller)

    @property
    def maps_windows(self) -> bool:
        """Whether the map shows the window rule's score, and not the nuclei's pulls."""
        return self.caller.search is not None and self.assessment.scan is not None
