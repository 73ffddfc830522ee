"""Which signs withhold the call on a field at another magnification, or of another organ.

A sign earns its place by the fields that it alone catches. It uses the folds' models that
`cohorts.py DATA OUT ucsb` leaves in OUT.
"""

import argparse
import tempfile
from pathlib import Path

import timing  # noqa: F401

import pandas as pd
from PIL import Image
from robustness import Bench

from histoclips.cohort.config import Calls
from histoclips.decision.assessment import Assessment

ZOOMS, FIELDS = (0.5, 0.7, 1.4, 2), 30


def signs_of(found: Assessment) -> dict[str, bool]:
    """With two keys that every row has."""
    own = {flag.code: True for flag in found.flags if flag.withholds_call}
    if own.pop("far_outside_training", False):  # a greater degree of the same distance
        own["unusual_features"] = True
    own.pop("focal", None)
    return {"fields": True, "any sign": bool(own)} | own


def show(name: str, assessments: list[Assessment]) -> None:
    table = pd.DataFrame(map(signs_of, assessments)).eq(True)
    alone = table[table.iloc[:, 2:].sum(axis=1) == 1].sum()
    counts = [f"{sign} {table[sign].sum()} ({alone[sign]} alone)" for sign in table.columns[2:]]
    print(f"{name}: {table['any sign'].sum()} of {len(table)}. {', '.join(counts)}", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="the scratch folder of cohorts.py")
    given = parser.parse_args()
    bench = Bench(given.out)
    own = zip(bench.fields["tissue"], bench.fields["fold"], strict=True)
    show("As they are", [bench.callers[k].assess(bench.measured[n], Calls()) for n, k in own])
    fields, rescaled = bench.fields.sample(FIELDS, random_state=0), []
    with tempfile.TemporaryDirectory() as scratch:
        for zoom in ZOOMS:
            for field in fields.itertuples():
                image = Image.open(field.path).convert("RGB")
                image = image.resize([round(zoom * n) for n in image.size], Image.LANCZOS)
                image.save(path := Path(scratch, "field.tif"))
                rescaled.append(bench.assess([path], field.fold)[1])
    show("Another magnification", rescaled)
    calls, labels = pd.Series([each.call for each in rescaled]), [*fields["label"]] * len(ZOOMS)
    called = calls.isin(labels)
    print(f"  {called.sum()} are called, {(called & (calls != labels)).sum()} of them wrongly")
    organs = pd.read_csv(given.data / "nuinsseg/index.csv").groupby("organ").head(3)
    paths = (given.data / "nuinsseg" / name for name in organs["image"])
    show("Another organ", [bench.assess([path], 1)[1] for path in paths])
