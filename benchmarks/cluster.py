"""A default UCSB run on a private one-node Slurm cluster: how much of its jobs' time is work."""

import argparse
import re
import shutil
from datetime import datetime
from pathlib import Path

import runs
import timing

from slurm_cluster import FLAGS, private_cluster

TARGET = 1 / 3
UNQUEUED = ("split", "score", "index")


def slurm_seconds(completed):
    spans = re.findall(r"StartTime=(\S+) EndTime=(\S+)", completed.read_text())
    times = (map(datetime.fromisoformat, span) for span in spans)
    return [(end - start).total_seconds() for start, end in times]


def unqueued_seconds(results):
    """The steps that run beside Snakemake count too, with their start-up."""
    logs = (results / f"logs/{step}/all.log" for step in UNQUEUED)
    return sum(float(each) for log in logs for each in re.findall(r"([\d.]+) s", log.read_text()))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds ucsb_breast/")
    parser.add_argument("out", type=Path, help="a scratch folder")
    arguments = parser.parse_args()
    fields = runs.read_sheet(arguments.data / "ucsb_breast")
    config = runs.write_study(arguments.out / "ucsb_slurm", fields, **runs.UCSB)
    results = config.parent / "results"
    shutil.rmtree(results, ignore_errors=True)
    with private_cluster() as (env, completed):
        wall = runs.timed_run("run", config, *FLAGS, env=env)
        queued = slurm_seconds(completed)
    total, work = sum(queued) + unqueued_seconds(results), runs.job_costs(results)[0].total()
    overhead = 1 - work / total
    print(
        f"{len(queued)} Slurm jobs of {sum(queued):.0f} s; {total:.0f} s with the unqueued steps, "
        f"of which {work:.0f} s is work; start-up and scheduling {overhead:.0%}, "
        f"{timing.verdict(overhead < TARGET)}; {wall:.0f} s from start to end"
    )
