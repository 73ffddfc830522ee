"""How a model of format 1 treats what its training did not provide for."""

from dataclasses import replace
from functools import partial

import numpy as np

from histoclips.calling.assessment import Assessment
from histoclips.calling.caller import Caller
from histoclips.calling.flags import Flag
from histoclips.calling.origin import Origin, sources_in_words
from histoclips.calling.scored_nuclei import Nuclei
from histoclips.calling.search import Scan
from histoclips.calling.tile_rules import TileSets
from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.cohort.config import Calls
from histoclips.features.measured import BLEMISHED, Measured


class FirstOrigin(Origin):
    """It does not record how the training nuclei were outlined, so doubts about that only warn."""

    def _method_flags(self, tissue: Measured) -> list[Flag]:
        if not (imported := [method for method in tissue.methods if "mask" in method]):
            return []
        message = (
            f"The nuclei come from {sources_in_words(imported)}, and this model does not record "
            "where its own came from. Unless that was the same, do not rely on the call."
        )
        return [Flag("other_nucleus_source", message)]

    def _outline_flags(self, tissue: Measured) -> list[Flag]:
        return [replace(flag, withholds_call=False) for flag in super()._outline_flags(tissue)]


def _without(nuclei: Nuclei, unwanted: np.ndarray) -> Nuclei:
    left_out, kept = np.append(nuclei.left_out, nuclei.rows[unwanted]), ~unwanted
    return Nuclei(nuclei.plain[kept], nuclei.vectors[kept], nuclei.rows[kept], left_out)


class FirstCaller(Caller):
    """Objects on small blemishes count, as in training, unless they reverse or cost the call."""

    def _assess_nuclei(
        self,
        tissue: Measured,
        nuclei: Nuclei,
        settings: Calls,
        flags: list[Flag],
        scan: Scan | None,
        tiles: TileSets,
    ) -> Assessment:
        assess = partial(super()._assess_nuclei, scan=scan, tiles=tiles)
        if not tissue.has(BLEMISHED) or (blemished := tissue.array(BLEMISHED)[nuclei.rows]).all():
            return assess(tissue, nuclei, settings, flags)
        others = _without(nuclei, blemished)
        if tissue.blemished:  # these are the rest of a blemish that has been left out elsewhere
            return assess(tissue, others, settings, flags)
        message = f"{blemished.sum()} objects on ink, text, dust or folds were left out."
        whole = assess(tissue, nuclei, settings, flags)
        clean = assess(tissue, others, settings, [*flags, Flag("blemish", message)])
        reversed_call = clean.call != whole.call and INDETERMINATE not in (clean.call, whole.call)
        return clean if reversed_call or (whole.withheld and not clean.withheld) else whole
