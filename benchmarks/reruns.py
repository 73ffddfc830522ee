"""What a run costs when there is little to do, beside an earlier checkout. Synthetic tables."""

import argparse
import tempfile
from functools import partial
from pathlib import Path

import runs
import timing

from synthetic import write_sheet, write_table, write_table_cohort


def on_one_core(checkout, *arguments):
    return runs.processor_seconds(checkout, partial(runs.timed_run, *arguments, "--cores", 1))[0]


def costs(checkout, folder, count, out):
    def classify(tissues):
        rows = [{"tissue": f"n{k}", "path": f"new/{k}.csv"} for k in range(tissues)]
        write_sheet(folder / "batch.csv", rows)
        model = folder / "results/model/model.npz"
        return on_one_core(checkout, "classify", model, folder / "batch.csv", "--out", out)

    return {
        "a batch of one tissue": classify(1),
        f"{count} tissues": classify(count),
        "nothing has changed": classify(count),
        "one more tissue": classify(count + 1),
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("earlier", type=Path, help="a checkout of an earlier release")
    parser.add_argument("tissues", type=int, nargs="?", default=10_000)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        config = write_table_cohort(folder, classifier="tissue_clips", evaluation={"methods": []})
        on_one_core(given.earlier, "run", config, "model")  # both can read its model
        for k in range(given.tissues + 1):
            write_table(folder / f"new/{k}.csv", 100 + k)
        now = costs(Path(__file__).parents[1], folder, given.tissues, folder / "now")
        then = costs(given.earlier, folder, given.tissues, folder / "then")
    for case, seconds in now.items():
        ratio = seconds / then[case]
        print(
            f"{case}: {seconds:.1f} s of processor time against {then[case]:.1f} s: "
            f"{ratio:.2f}, {timing.verdict(ratio <= 1)}"
        )
