"""Synthetic cohorts: is `auto` as good as the better method, and does the abstention level hold?"""

import argparse

import numpy as np

from histoclips import CLIPS, CalibratedCLIPS, TissueCLIPS
from histoclips.classifiers.sets import Sets

P = 12
# name: (tissues per class, nuclei per tissue, spread of tissue effects, strength of the signal)
SETTINGS = {
    "homogeneous, 20 x 30": (20, 30, 0.0, 0.25),
    "homogeneous, 7 x 15": (7, 15, 0.0, 0.55),
    "tissue effects, 20 x 100": (20, 100, 1.0, 0.25),
    "tissue effects, 7 x 50": (7, 50, 1.0, 0.4),
}


def cohort(rng, per_class, size, effects, signal):
    """Classes differ in a block of correlations. Tissues differ in shift and in scale."""
    roots = [np.eye(P), np.eye(P)]
    roots[1][:4, :4] = np.linalg.cholesky(signal + (1 - signal) * np.eye(4))
    y = np.repeat([0, 1], per_class)
    sets = []
    for label in y:
        scales = np.exp(effects * 0.15 * rng.standard_normal(P))
        shift = effects * 0.5 * (rng.standard_normal() + rng.standard_normal(P))
        sets.append(rng.standard_normal((size, P)) @ roots[label].T * scales + shift)
    return Sets(sets), y


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=60)
    repeats = parser.parse_args().repeats
    print(f"{'':26} error: clips tissue  auto | called  wrong calls per class (level 0.1)")
    for index, (name, (per_class, *rest)) in enumerate(SETTINGS.items()):
        rows = []
        for repeat in range(repeats):
            rng = np.random.default_rng([index, repeat])
            training, (test, y) = cohort(rng, per_class, *rest), cohort(rng, 150, *rest)
            models = [model.fit(*training) for model in (CLIPS(), TissueCLIPS(), CalibratedCLIPS())]
            calls = models[-1].call(test)
            rows.append(
                [1 - model.score(test, y) for model in models]
                + [np.mean(calls != "indeterminate")]
                + [np.mean(calls[y == label] == 1 - label) for label in (0, 1)]
            )
        print(
            f"{name:32}", "  ".join(f"{value:.3f}" for value in np.mean(rows, axis=0)), flush=True
        )


if __name__ == "__main__":
    main()
