"""The figures of a cohort's report, most of which a batch's has too."""

from collections import Counter
from dataclasses import replace

import numpy as np

from histoclips.classifiers.calibration import INDETERMINATE
from histoclips.classifiers.pairs import class_pairs
from histoclips.cohort.config import Config
from histoclips.decision.columns import probability_columns
from histoclips.decision.patients import NOT_EVALUABLE, TissueCall
from histoclips.errors import listing
from histoclips.model.explanation import ranked_terms
from histoclips.model.frozen import FrozenModel
from histoclips.report.cohort_warnings import (
    Tissues,
    cohort_warnings,
    group_of,
    segmentation_failure,
)
from histoclips.report.label_errors import LabelErrors, Outcome, label_errors
from histoclips.report.methods_text import methods_paragraph
from histoclips.report.results import (
    Coefficients,
    CohortResult,
    Figures,
    ListedPatient,
    ListedTissue,
    ModelSummary,
    TissueResult,
    WeightedTerm,
)
from histoclips.report.wording import Glossary

_SHOWN = 12


def _doubt(tissue: TissueResult) -> tuple[int, float]:
    """Sorts the cases that most need a look to the top."""
    disagrees = tissue.label in tissue.classes and tissue.label != tissue.call
    reasons = [tissue.call == NOT_EVALUABLE, tissue.call == INDETERMINATE, disagrees]
    return [*reasons, bool(tissue.flags), True].index(True), max(tissue.probabilities or [0])


def _label_errors(tissues: Tissues, model: FrozenModel) -> list[LabelErrors]:
    """The worst label first. They count the very tissues that the page lists."""
    classes, outcomes = model.caller.classes, []
    for tissue in (each for each in tissues if each.label in classes):
        chance = tissue.probabilities[classes.index(tissue.label)] if tissue.probabilities else 0
        outcomes.append(Outcome(tissue.label, tissue.call, group_of(tissue, model), 1 - chance))
    return label_errors(outcomes, sorted(classes, key=model.caller.severity.rank, reverse=True))


def _patients(tissues: Tissues, model: FrozenModel) -> list[ListedPatient]:
    by_name, classes = {tissue.tissue: tissue for tissue in tissues}, model.caller.classes
    calls = [
        TissueCall(
            t.tissue, t.columns.get("patient", ""), t.label, t.call, t.predicted, t.probabilities
        )
        for t in tissues
    ]
    listed = []
    for patient in model.caller.severity.of_patients(calls):
        deciding = by_name[patient.deciding.tissue]
        outcome = patient.call, deciding.predicted, deciding.probability, patient.label
        names = [each.tissue for each in patient.tissues]
        undecided = sum(each.call not in classes for each in patient.tissues)
        listed.append(ListedPatient(patient.patient, *outcome, deciding.tissue, names, undecided))
    return listed


def common_result(tissues: Tissues, model: FrozenModel, notices: list[str]) -> CohortResult:
    config, classes = Config.from_settings(model.settings), model.caller.classes
    calls = Counter(t.call for t in tissues)
    listed = sorted(classes, key=model.caller.severity.rank, reverse=True)
    renamed = [
        column for column in probability_columns(classes) if column.startswith("probability_of_")
    ]
    if {"low", "high"} & set(classes):
        notices = [
            *notices,
            f"probability_low and probability_high are an interval, so see {listing(renamed)}.",
        ]
    methods = sorted({method for tissue in tissues for method in tissue.methods})
    flags = [(tissue.tissue, flag) for tissue in tissues for flag in tissue.flags]
    return CohortResult(
        synthetic=config.synthetic,
        classes=classes,
        calls={call: calls[call] for call in (*listed, INDETERMINATE, NOT_EVALUABLE)},
        flags=Counter(flag.code.partition(":")[0] for _, flag in flags),
        failure=segmentation_failure(tissues),
        warnings=cohort_warnings(tissues, model, config),
        images=model.scale.describe() if model.scale else None,
        notices=list(dict.fromkeys([*notices, *(n for t in tissues for n in t.notices)])),
        skipped=[f"{name}: {f.message}" for name, f in flags if f.code.startswith("skipped:")],
        not_evaluable=[tissue.tissue for tissue in tissues if tissue.call == NOT_EVALUABLE],
        tissues=[ListedTissue.of(tissue) for tissue in sorted(tissues, key=_doubt)],
        patients=_patients(tissues, model),
        model=ModelSummary.of(model, model.caller.shares),
        methods=methods_paragraph(model, config, methods),
        label_errors=_label_errors(tissues, model),
        worst=model.caller.severity.worst,
    )


def _coefficients(model: FrozenModel) -> Coefficients:
    """Each term's weight: its sign, and how much it moves the score among training tissues.

    With more than two labels, each term is shown for the pair in which it weighs most.
    """
    caller, glossary = model.caller, Glossary.of(model, model.caller)
    p, pairs = len(glossary.features), class_pairs(len(caller.classes))
    by_pair = np.sign([rule.coefficients(p) for rule in caller.rules]) * caller.typical.term_spread
    strongest = np.abs(by_pair).argmax(axis=0)
    weights = np.take_along_axis(by_pair, strongest[None], axis=0)[0]
    terms = ranked_terms(weights)
    leading = [
        WeightedTerm(
            glossary.term(term.kind, term.features),
            weights[term.row, term.column],
            [caller.classes[code] for code in pairs[strongest[term.row, term.column]]],
        )
        for term in terms[:_SHOWN]
    ]
    return Coefficients(glossary.names, weights.round(4), len(terms), p * (p + 3) // 2, leading)


def cohort_result(
    tissues: Tissues,
    model: FrozenModel,
    notices: list[str],
    performance: Figures,
    batches: dict[str, str],
) -> CohortResult:
    result = common_result(tissues, model, notices)
    return replace(
        result, performance=performance, coefficients=_coefficients(model), batches=batches
    )
