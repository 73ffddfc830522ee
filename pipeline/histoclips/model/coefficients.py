"""The table of a model's coefficients."""

from typing import Any

import numpy as np

from histoclips.classifiers.pairs import class_pairs
from histoclips.decision.caller import Caller
from histoclips.model.explanation import ranked_terms

COEFFICIENT_COLUMNS = (
    "method",
    "term",
    "feature",
    "other_feature",
    "coefficient",
    "method_weight",
    "from_label",
    "toward_label",
)


def coefficient_rows(caller: Caller) -> list[dict[str, Any]]:
    """The nonzero coefficients of each rule, on standardised features."""
    rows = []
    for blend, pair in zip(caller.rules, class_pairs(len(caller.classes)), strict=True):
        for method, rule in blend.rules.items():
            names = [caller.space.features[j].name for j in rule.scaling.kept]
            layout = np.vstack([rule.linear, np.triu(rule.quadratic)])
            spread = np.vstack([np.zeros(len(names)), np.diag(rule.spread)])
            terms = [(term, term.kind, layout) for term in ranked_terms(layout)]
            terms += [(term, "own_spread", spread) for term in ranked_terms(spread)]
            for term, kind, table in terms:
                first, second, *_ = [*(names[j] for j in term.features), None]
                values = (method, kind, first, second, table[term.row, term.column])
                rest = (blend.weights[method], *(caller.classes[code] for code in pair))
                rows.append(dict(zip(COEFFICIENT_COLUMNS, (*values, *rest), strict=True)))
    return rows
