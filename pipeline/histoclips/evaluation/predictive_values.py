"""How often a result is right in a population with a stated share of each label."""

import numpy as np
import pandas as pd

from histoclips.evaluation import metrics

COLUMNS = (
    *("result", "label", "prevalence"),
    *(f"{value}{end}" for value in ("ppv", "npv") for end in ("", "_low", "_high")),
)
_DRAWS, _TAIL = 4000, 0.025


def _value(
    name: str, rows: pd.DataFrame, given: pd.Series, right: list[str], shares: dict[str, float]
) -> metrics.Figures:
    """By Bayes's rule: of the tissues with the `given` result, the share with a `right` label.

    The interval carries Clopper and Pearson's bounds through that rule, by drawing from the beta
    laws that they are quantiles of.
    """
    rng, estimate, least, most = np.random.default_rng(0), np.zeros(2), *np.zeros((2, 2, _DRAWS))
    for label, share in shares.items():
        own, side = rows[rows["label"] == label], int(label not in right)
        rate, count = given[own.index].mean(), metrics.independent_tissues(own, given)
        hits, misses = rate * count, (1 - rate) * count
        estimate[side] += share * rate
        least[side] += share * (rng.beta(hits, misses + 1, _DRAWS) if hits else 0)
        most[side] += share * (rng.beta(hits + 1, misses, _DRAWS) if misses else 1)
    if not estimate.any():
        return {}
    low = np.quantile(least[0] / (least[0] + most[1]), _TAIL)
    high = np.quantile(most[0] / (most[0] + least[1]), 1 - _TAIL)
    return {name: estimate[0] / estimate.sum(), f"{name}_low": low, f"{name}_high": high}


def predictive_values(
    final: pd.DataFrame, groups: dict[str, str], classes: list[str], prevalence: np.ndarray | None
) -> list[metrics.Figures]:
    """Of the most probable label, and of the calls. By default at these tissues' own prevalence."""
    rows = metrics.prepared(final, groups, classes)
    own = rows["label"].value_counts(normalize=True)
    if prevalence is not None and len(own) < len(classes):
        return []  # nothing is known of what the absent label would be taken for
    stated = own.reindex(classes).dropna() if prevalence is None else pd.Series(prevalence, classes)
    shares, table = stated.to_dict(), []
    for result in ("predicted", "call") if len(shares) > 1 else ():
        for label, share in shares.items():
            positive, others = rows[result] == label, [each for each in classes if each != label]
            table.append(
                {"result": result, "label": label, "prevalence": share}
                | _value("ppv", rows, positive, [label], shares)
                | _value("npv", rows, rows[result].isin(others), others, shares)
            )
    return table
