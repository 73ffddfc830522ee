"""The false alarms of `monitor` over 500 tissues, and how many tissues it needs to see a fault.

Errors are simulated at level 0.1. With --ebhi, half of EBHI's patients train, and the others are
drawn with replacement, as they are and from the simulated laboratory of laboratories.py.
"""

import argparse
from pathlib import Path

import runs

import numpy as np
import pandas as pd
from laboratories import ebhi_pairs

from histoclips.study.alarms import shifts_of
from histoclips.study.diagnoses import WRONG
from histoclips.study.monitor import monitor
from histoclips.study.sequential import drift_evidence, errors_evidence

TISSUES, LEVEL, CHANGE = 500, 0.1, 200
LEVELS, MEASURES = np.array([LEVEL, LEVEL]), 90


def first_alarm(patients, *tests):
    """How many tissues had been seen."""
    raised = [test.alarm_at for test in tests if test.alarm_at is not None]
    return (patients <= min(raised)).sum() if raised else np.inf


def simulated(rng, rates, start=0, size=1):
    """From tissue `start` on, each label errs at its rate. A patient's tissues err together."""
    patients = np.arange(TISSUES) // size
    labels, luck = rng.integers(2, size=TISSUES)[patients], rng.random(TISSUES)[patients]
    wrong = luck < np.where(np.arange(TISSUES) < start, LEVEL, np.array(rates)[labels])
    shifts = rng.standard_t(5, (TISSUES, MEASURES))[patients] + rng.normal(0, 0.3, MEASURES)
    tests = errors_evidence(wrong, labels, patients, LEVELS), drift_evidence(shifts, patients)
    return first_alarm(patients, *tests) - start


def summary(seen):
    """Runs whose alarm came before the change are in no median."""
    seen = np.array(seen)
    return {"alarms": np.isfinite(seen).mean(), "median tissues": np.median(seen[seen > 0])}


def ebhi_batches(data, folder, cores):
    """The held-out half's calls, unchanged and restained, each with its diagnoses."""
    ((positive, training, other),) = ebhi_pairs(data, folder)
    same = other.assign(path=runs.read_sheet(data / "ebhi_colon")["path"])
    batches = {"same": "same.csv", "other": "other.csv"}
    evaluation = {"repeats": 1, "methods": ["svm"]}
    config = runs.write_study(
        folder, training, positive_label=positive, evaluation=evaluation, batches=batches
    )
    same.to_csv(folder / "same.csv", index=False)
    other.to_csv(folder / "other.csv", index=False)
    runs.timed_run("run", config, "--cores", cores)
    return [by_patient(folder / f"results/batches/{n}", folder / s) for n, s in batches.items()]


def by_patient(batch, sheet):
    """For each patient, a row of each tissue: whether it was wrong, its label, and its shifts."""
    checked = monitor([batch], sheet, {}).checked
    table = pd.DataFrame([shifts_of(each.call) for each in checked], dtype=float)
    table.insert(0, "label", pd.factorize(np.array([e.diagnosis for e in checked]), sort=True)[0])
    table.insert(0, "wrong", [each.outcome in WRONG for each in checked])
    patients = np.array([each.call.patient for each in checked])
    return [rows.to_numpy(float) for _, rows in table.groupby(patients)]


def resampled(rng, before, after, start, diagnosed):
    drawn, changed_at = [], 0
    while (count := sum(map(len, drawn))) < TISSUES:
        pool = before if count < start else after
        drawn.append(pool[rng.integers(len(pool))])
        changed_at += len(drawn[-1]) * (count < start)
    rows, patients = np.vstack(drawn), np.repeat(np.arange(len(drawn)), list(map(len, drawn)))
    tests = [drift_evidence(rows[:, 2:], patients)]
    if diagnosed:
        tests.append(errors_evidence(rows[:, 0], rows[:, 1].astype(int), patients, LEVELS))
    return first_alarm(patients, *tests) - changed_at


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--ebhi", nargs=2, type=Path, metavar=("DATA", "OUT"))
    parser.add_argument("--cores", type=int, default=2)
    given, rng = parser.parse_args(), np.random.default_rng(0)
    cases = {
        "errors at the level": (simulated, (0.1, 0.1)),
        "the same, in patients of three tissues": (simulated, (0.1, 0.1), 0, 3),
        "three times the level": (simulated, (0.3, 0.3)),
        f"the same, from tissue {CHANGE}": (simulated, (0.3, 0.3), CHANGE),
        "the same, in one label of two": (simulated, (0.1, 0.3)),
        "three times the level, in patients of three tissues": (simulated, (0.3, 0.3), 0, 3),
    }
    if given.ebhi:
        same, other = ebhi_batches(given.ebhi[0], given.ebhi[1] / "monitoring", given.cores)
        cases |= {
            "EBHI unchanged": (resampled, same, same, 0, True),
            "EBHI's other laboratory, no diagnoses": (resampled, same, other, 0, False),
            f"the same laboratory, from tissue {CHANGE}": (resampled, same, other, CHANGE, False),
        }
    rows = {
        name: summary([draw(rng, *settings) for _ in range(given.runs)])
        for name, (draw, *settings) in cases.items()
    }
    print(pd.DataFrame(rows).T.round(3).to_string())
