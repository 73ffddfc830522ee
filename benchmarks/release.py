"""A default UCSB run beside the same run of an earlier checkout, both on one core."""

import argparse
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import runs
import timing

TARGET = 0.8


def timed(checkout, folder, sheet):
    config = runs.write_study(folder, sheet, **runs.UCSB)
    shutil.rmtree(folder / "results", ignore_errors=True)
    env = os.environ | {"PYTHONPATH": str(checkout.resolve() / "pipeline")}
    return runs.timed_run("run", config, "--cores", 1, env=env)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ucsb_breast/")
    parser.add_argument("out", type=Path, help="a scratch folder")
    parser.add_argument("earlier", type=Path, help="a checkout whose kernels have been compiled")
    arguments = parser.parse_args()
    fields = runs.read_sheet(arguments.data / "ucsb_breast")
    checkouts = [Path(__file__).parents[1], arguments.earlier]
    folders = [arguments.out / "ucsb", arguments.out / "ucsb_earlier"]
    with ThreadPoolExecutor() as pool:
        ours, earlier = pool.map(timed, checkouts, folders, [fields] * 2)
    met = timing.verdict(ours <= TARGET * earlier)
    print(f"{ours:.0f} s against {earlier:.0f} s: {ours / earlier:.2f}, {met}")
