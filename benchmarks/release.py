"""The `features` target beside that of an earlier checkout, each on one core."""

import argparse
import shutil
from functools import partial
from pathlib import Path

import runs
import timing

from cohorts import SHEETS, TASKS

TARGET = 0.5


def timed(checkout, config):
    """Processor and wall seconds."""
    shutil.rmtree(config.with_name("results"), ignore_errors=True)
    run = partial(runs.timed_run, "run", config, "--cores", 1, "features")
    return runs.processor_seconds(checkout, run)


def compare(name, arguments):
    cohort, settings = TASKS[name]
    sheet = runs.read_sheet(arguments.data / cohort, SHEETS.get(name, "samples.csv"))
    ours, earlier = (
        timed(checkout, runs.write_study(arguments.out / f"{name}{suffix}", sheet, **settings))
        for checkout, suffix in ((Path(__file__).parents[1], ""), (arguments.earlier, "_earlier"))
    )
    for kind, now, then in zip(("processor", "wall"), ours, earlier, strict=True):
        met = timing.verdict(now <= TARGET * then)
        print(
            f"{name}, {kind}: {now:.0f} s against {then:.0f} s: {now / then:.2f}, {met}", flush=True
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the data sets")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("earlier", type=Path, help="a checkout whose kernels have been compiled")
    parser.add_argument("tasks", nargs="*", default=["ucsb", "ocelot_wide"])
    given = parser.parse_args()
    for task in given.tasks:
        compare(task, given)
