"""Intervals and wrong calls for synthetic scores from 8 to 40 sites, with no to strong effects."""

from itertools import product

import timing

import numpy as np
import pandas as pd
from simulated_sites import KINDS, LEVEL, Sites

SIZES, EFFECTS, GAPS = ((8, 20), (20, 15), (40, 6)), (0, 0.3, 0.7, 1.5), (0.8, 1.6)

if __name__ == "__main__":
    rng, rows = np.random.default_rng(0), []
    for size, effect, kind, gap in product(SIZES, EFFECTS, KINDS, GAPS):
        sites = Sites(*size, effect, kind, gap)
        rows.append((size[0], effect, sites.intervals(1000, rng)[0], *sites.calls(100, rng)))
    table = pd.DataFrame(rows, columns=["sites", "effect", "coverage", "called", "wrong"])
    worst = table.groupby(["sites", "effect"]).agg(
        {"coverage": "min", "called": "mean", "wrong": "max"}
    )
    print(worst.round(3).to_string())
    print("coverage:", timing.verdict(table["coverage"].min() >= 0.93))
    print("wrong calls:", timing.verdict(table["wrong"].max() <= LEVEL))
    width = Sites(20, 15, 0, "shifted", equal=True).intervals(1000, rng)[1]
    print(
        f"twenty sites alike: {width:.2f} times the binomial width, {timing.verdict(width <= 1.8)}"
    )
