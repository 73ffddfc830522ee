"""How often the intervals of `compare` hold the true difference, in simulated cohorts.

Two models score the same tissues. Their errors are alike, and so are those of a patient's tissues.
The true differences are those of one very large cohort.
"""

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit

from histoclips.evaluation.differences import paired_differences

CLASSES = ["benign", "malignant"]
VERY_MANY = 200_000


@dataclass(frozen=True)
class Setting:
    patients: int
    tissues: float  # of a patient, on average
    within_patient: float  # the correlation of their errors
    between_models: float
    separations: tuple[float, float]  # of the two labels' scores, in deviations, for each model
    prevalence: float = 0.5


SETTINGS = {
    "20 patients": Setting(20, 1, 0, 0.7, (2, 2.5)),
    "50 patients": Setting(50, 1, 0, 0.7, (2, 2.5)),
    "200 patients": Setting(200, 1, 0, 0.7, (2, 2.5)),
    "nearly the same model": Setting(50, 1, 0, 0.98, (2.5, 2.5)),
    "a far better model": Setting(30, 1, 0, 0.3, (0.5, 3.5)),
    "a rare label": Setting(100, 1, 0, 0.7, (2, 3), 0.1),
    "15 patients of 5 alike tissues": Setting(15, 5, 0.8, 0.7, (2, 2.5)),
    "60 patients of 3 alike tissues": Setting(60, 3, 0.5, 0.7, (1.5, 2.5)),
    "20 patients of 25 tissues": Setting(20, 25, 0.2, 0.7, (2, 2.5)),
}


def cohort(setting, patients, rng):
    """The two models' predictions, and each tissue's patient."""
    sizes = rng.geometric(1 / setting.tissues, patients)
    owners = np.repeat(np.arange(patients), sizes)
    codes = (rng.random(patients) < setting.prevalence)[owners].astype(int)

    def errors():
        of_patient, own = rng.standard_normal(patients)[owners], rng.standard_normal(len(owners))
        return (
            np.sqrt(setting.within_patient) * of_patient + np.sqrt(1 - setting.within_patient) * own
        )

    common, tables = np.sqrt(setting.between_models) * errors(), []
    for separation in setting.separations:
        noise = common + np.sqrt(1 - setting.between_models) * errors()
        score = separation * (separation * (codes - 0.5) + noise)
        predicted = np.array(CLASSES)[1 * (score > 0)]
        columns = {"tissue": np.arange(len(owners)), "repeat": 1, "score": score}
        columns |= {"label": np.array(CLASSES)[codes], "predicted": predicted}
        columns |= {"call": np.where(abs(score) > 0.5 * separation, predicted, "indeterminate")}
        chances = {"probability_benign": expit(-score), "probability_malignant": expit(score)}
        tables.append(pd.DataFrame(columns | chances))
    return *tables, dict(enumerate(owners))


def coverage(setting, runs, rng, very_many=VERY_MANY):
    """By measure: the share of intervals that hold the truth, and their median width."""
    population = cohort(setting, round(very_many / setting.tissues), rng)
    truth = {row.measure: row.difference for row in paired_differences(*population, CLASSES)}
    rows = [
        vars(row)
        for _ in range(runs)
        for row in paired_differences(*cohort(setting, setting.patients, rng), CLASSES)
    ]
    table = pd.DataFrame(rows)
    low, high, true = table["difference_low"], table["difference_high"], table["measure"].map(truth)
    table = table.assign(covered=true.between(low, high), width=high - low)
    return table.groupby("measure", sort=False).agg({"covered": "mean", "width": "median"})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    runs = parser.parse_args().runs
    found = {n: coverage(s, runs, np.random.default_rng(0)) for n, s in SETTINGS.items()}
    for column in ("covered", "width"):
        table = pd.DataFrame({name: own[column] for name, own in found.items()}).T
        print(f"== {column}\n{table.round(3).to_string()}")
