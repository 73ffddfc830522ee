import shlex
import sys
from pathlib import Path

# Only generated names reach the shell. What users wrote stays in a job's description, `input.job`.
PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")
STEP = f"{PYTHON} -P -m histoclips.steps"
SHARE = ("{place}", "{part}")

# For `localrule`. On a compute node a step starts at once, where Slurm's executor would first start
# a second Snakemake. And a step that takes a few seconds is not worth a wait in the queue.
ON_NODE = PLAN.in_job
ON_NODE_OR_SMALL = PLAN.in_job or PLAN.small


wildcard_constraints:
    place=r"(?:batches/[^/]+/)?",
    part=r"[^/]+",
    key=r"[^/]+",
    suffix="html|json",


def at(path):
    return PLAN.root + path


def folder(pattern):
    """A folder with a file for each tissue. Jobs share it, so none declares it as its output."""
    return lambda wildcards: at(pattern.format(place=wildcards.get("place", "")))


def share(wildcards):
    return PLAN.shares[wildcards.place][wildcards.part]


def images_and_tables(wildcards):
    """Their times do not count: the job's description holds the fingerprints of their content."""
    return [ancient(file) for file in share(wildcards).files]


def for_training(*paths):
    return lambda wildcards: list(paths) if PLAN.is_training(wildcards.place) else []


def written_pages():
    """For `--report`."""
    folders = [layout.PAGES.format(place=place) for place in PLAN.shares]
    written = [at(each) for each in folders if Path(PLAN.results, each).is_dir()]
    return [report(each, patterns=["{tissue}.html"], category="Tissues") for each in written]


def sized(base, per_megabyte=0, most=None, of_share=False):
    """A resource that follows the size of the input, and grows with each retry."""

    def amount(wildcards, attempt):
        size = share(wildcards).megabytes if of_share else PLAN.training_megabytes
        wanted = base + per_megabyte * size
        return round(min(wanted, most or wanted) * attempt)

    return amount


SCALE = at(layout.SCALE) if PLAN.images else []
