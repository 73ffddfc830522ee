# Every job has a description as its input `job`, and a record as its output `record`.
#
# - Jobs wait for each other's records. These are small, so Snakemake compares their content, and
#   a copy of the results with other times redoes nothing. The data files are `ancient`.
# - A chunk of tissues is named by the hash of its results, so other inputs make it a new job.
#   The other jobs write fixed names, and have that hash as their param `name`.
# - Each run writes the descriptions anew. One is `ancient` where the record shows that the job
#   has made just this, and all its files are still there.

import os
import shlex
import sys
from pathlib import Path

# For `localrule`. On a compute node a step starts at once, where Slurm's executor would first start
# a second Snakemake. And a step that takes a few seconds is not worth a wait in the queue.
ON_NODE = not workflow.is_main_process
ON_NODE_OR_SMALL = ON_NODE or PLAN.small

# A module leaves the working directory alone, and so puts this before every path.
ROOT = "."
if AS_MODULE:
    inside = Path(PLAN.results).is_relative_to(Path.cwd())
    ROOT = os.path.relpath(PLAN.results) if inside else PLAN.results

CHUNK = ("{place}", "{part}")
IMAGE_GROWTH, TABLE_GROWTH = 10, 14  # megabytes of memory for each one of a file
MODEL_STEP = "fit" if PLAN.trains else "adopt"
STEP = "{params.command} --log {log:q} --threads {threads}"


wildcard_constraints:
    place=r"(?:batches/[^/]+/)?",
    part=r"[^/]+",
    key=r"[^/]+",
    suffix="html|json",


def at(path):
    return os.path.normpath(os.path.join(ROOT, path))


def data(*paths):
    return [ancient(at(path)) for path in paths]


def records(step, place=None):
    return [at(record) for record in PLAN.of_step(step, place)]


def parts(step):
    return [job.part for job in PLAN.of_step(step).values()]


def planned(step, wildcards):
    place = layout.SIMULATIONS if step in ("simulate", "plot") else wildcards.get("place", "")
    return PLAN.jobs[layout.record(step, place, wildcards.get("part", "all"))]


def description(step):
    def path(wildcards):
        job = planned(step, wildcards)
        file = at(layout.job(step, job.place, job.part))
        return ancient(file) if job.stands else file

    return path


def name(step):
    return lambda wildcards: planned(step, wildcards).name


def chunks_read_by(step):
    """The records of the chunks that hold this chunk's tissues, a step earlier."""
    return lambda wildcards: [at(record) for record in planned(step, wildcards).after]


def tissues(wildcards):
    """The place's list of tissues, with their files. A description names its own by their keys."""
    return data(layout.SOURCES.format(place=wildcards.place))


def for_training(paths):
    return lambda wildcards: paths if PLAN.trains and not wildcards.place else []


def command(step):
    """Hands the rule's files to the step by name. What users wrote stays in the description."""

    def words(wildcards, input, output):
        words = [sys.executable, "-P", "-m", "histoclips.steps", step, "--results", ROOT]
        for option, files in (("--input", input), ("--output", output)):
            for key, paths in files.items():
                if key != "after":
                    words += [option, key, *([paths] if isinstance(paths, str) else paths)]
        return shlex.join(words)

    return words


def page_record(wildcards):
    """An unknown tissue is named as a missing input, where an exception would add a traceback."""
    jobs = PLAN.of_step("report", wildcards.place).items()
    found = [at(record) for record, job in jobs if wildcards.key in job.keys]
    return found or f"a tissue '{wildcards.key}'"


def written_pages():
    """For `--report`."""
    folders = [layout.PAGES.format(place=place) for place in PLAN.tissues]
    written = [at(each) for each in folders if Path(PLAN.results, each).is_dir()]
    return [report(each, patterns=["{tissue}.html"], category="Tissues") for each in written]


def sized(base, per_megabyte=0):
    """A resource that follows the size of the training cohort, and grows with each retry."""
    amount = round(base + per_megabyte * PLAN.training_megabytes)
    return lambda wildcards, attempt: amount * attempt


def chunk_memory(step, base, per_thread=0, for_images=0):
    """Images are read in tiles, but a table or a bag is held whole, and in wider numbers."""

    def amount(wildcards, threads, attempt):
        size = planned(step, wildcards).megabytes
        data = min(IMAGE_GROWTH * size, for_images) if PLAN.images else TABLE_GROWTH * size
        return round(base + per_thread * threads + data) * attempt

    return amount


def chunk_minutes(step, slower=1):
    def minutes(wildcards, threads, attempt):
        job = planned(step, wildcards)
        return round(15 + 2 * (1 if job.gpu else slower) * job.seconds / 60 / threads) * attempt

    return minutes


def chunk_threads(step):
    return lambda wildcards: planned(step, wildcards).threads


def gpus(step):
    return 1 if any(job.gpu for job in PLAN.of_step(step).values()) else None


SCALE = data(layout.SCALE) if PLAN.images else []
COHORT = data(layout.job("cohort"))
