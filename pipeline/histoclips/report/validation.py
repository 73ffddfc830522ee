"""A labelled batch, as an evaluation of its model."""

from histoclips.cohort.config import Config
from histoclips.cohort.tabular import column_key
from histoclips.evaluation.evaluated import Evaluated
from histoclips.evaluation.subgroups import EvaluatedTissue
from histoclips.model.frozen import FrozenModel
from histoclips.report.cohort_warnings import group_of
from histoclips.report.predictions import label_probabilities
from histoclips.report.results import TissueResult

_TAKEN = ("tissue", "label", "predicted", "score", "probability", "call", "candidates", "reason")


def evaluated_batch(results: list[TissueResult], model: FrozenModel) -> Evaluated:
    """Its tissues that have a label of the model."""
    config, classes = Config.from_settings(model.settings), model.caller.classes
    labelled = [result for result in results if result.label in classes]
    given = {name for result in labelled for name in result.columns}
    wanted = [name for name in config.evaluation.subgroups if column_key(name) in given]
    tissues, rows = [], []
    for t in labelled:
        patient = t.columns.get("patient", "")
        group = group_of(t, model)
        own = {name: t.columns.get(column_key(name), "") for name in wanted}
        tissues.append(EvaluatedTissue(t.tissue, t.label, group, patient, t.n_found, own))
        if t.probability is not None:
            row = {name: getattr(t, name) for name in _TAKEN}
            place = {"repeat": 1, "fold": 1, "method": "final", "log_odds": t.score}
            rows.append(row | label_probabilities(t) | place)
    return Evaluated(rows, tissues, classes, config)
