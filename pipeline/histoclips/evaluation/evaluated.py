"""Predictions for labelled tissues, and all the figures that they give."""

from dataclasses import asdict, dataclass

import pandas as pd

from histoclips.classifiers.calibration import prevalence_shares
from histoclips.cohort.config import Config
from histoclips.cohort.severity import labels_in_order, worst_label
from histoclips.decision.patients import NOT_EVALUABLE, Severity, TissueCall
from histoclips.evaluation import metrics, predictive_values, subgroups
from histoclips.evaluation.by_patient import patient_figures
from histoclips.evaluation.differences import paired_differences
from histoclips.evaluation.metrics import Figures
from histoclips.evaluation.subgroups import EvaluatedTissue


@dataclass(frozen=True)
class Evaluated:
    rows: list[Figures]  # for each repeat, method and tissue that could be scored
    tissues: list[EvaluatedTissue]
    classes: list[str]
    config: Config

    @property
    def groups(self) -> dict[str, str]:
        return {tissue.name: tissue.group for tissue in self.tissues}

    def figures(self) -> Figures:
        table = pd.DataFrame(sorted(self.rows, key=lambda row: row["method"] == "final"))
        classes, groups = self.classes, self.groups
        final = table[table["method"] == "final"]
        scored, config = set(final["tissue"]), self.config
        unscored = [TissueCall(t.name, t.patient, t.label, NOT_EVALUABLE) for t in self.tissues]
        severity = Severity(classes, labels_in_order(config, classes), worst_label(config, classes))
        stated = config.evaluation.prevalence or config.calls.prevalence
        shares = prevalence_shares(stated, classes)
        return metrics.curves(final, classes) | {
            "summary": metrics.summarise(table, groups, classes),
            "by_class": metrics.by_class(final, groups, classes),
            "by_patient": patient_figures(final, unscored, groups, severity),
            "differences": [
                asdict(row) | {"method": method, "other": row.old, "final": row.new}
                for method, other in table.groupby("method", sort=False)
                if method != "final"
                for row in paired_differences(other, final, groups, classes)
            ],
            "subgroups": subgroups.subgroup_figures(final, self.tissues, classes),
            "predictive_values": predictive_values.predictive_values(
                final, groups, classes, shares
            ),
            "cohort": subgroups.cohort_table(self.tissues, scored, classes),
            "scored": len(scored),
            "left_out": len(groups) - len(scored),
        }
