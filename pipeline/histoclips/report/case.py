"""All that is known of one tissue before it is classified."""

from dataclasses import dataclass

from histoclips.cohort.config import Config
from histoclips.cohort.tissues import Tissue
from histoclips.decision.caller import Caller
from histoclips.features.measured import PLACES, Measured
from histoclips.model.frozen import FrozenModel
from histoclips.nuclei.segmented import Segmented
from histoclips.report.wording import Glossary


@dataclass(frozen=True)
class Case:
    tissue: Tissue
    measured: Measured
    segmented: Segmented | None  # None for tables
    caller: Caller  # for a training tissue, that of the fold which held it out
    model: FrozenModel
    config: Config
    batch: str | None  # None for a training tissue
    chosen: list[int] | None  # the nuclei to score, where that is not all of them

    @classmethod
    def of(
        cls,
        model: FrozenModel,
        tissue: Tissue,
        measured: Measured,
        segmented: Segmented | None,
        *,
        batch: str | None,
        prevalence: float | dict[str, float] | None = None,
        caller: Caller | None = None,
        chosen: list[int] | None = None,
    ) -> "Case":
        """A training tissue comes from the training population, whatever the `prevalence`."""
        config = Config.from_settings(model.settings)
        config.calls.prevalence = None if batch is None else prevalence or config.calls.prevalence
        return cls(
            tissue, measured, segmented, caller or model.caller, model, config, batch, chosen
        )

    @property
    def glossary(self) -> Glossary:
        return Glossary.of(self.model, self.caller)

    @property
    def maps_windows(self) -> bool:
        """Whether the map shows the window rule's score, and not the nuclei's pulls."""
        return self.caller.search is not None and self.measured.has(PLACES)
