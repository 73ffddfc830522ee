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


def made(*patterns):
    """Inputs whose times do not count: the plan knows from their names which results are due."""

    def inputs(wildcards):
        paths = [pattern.format(**wildcards) for pattern in patterns]
        return [at(path) if path in PLAN.due else ancient(at(path)) for path in paths]

    return inputs


def step(name):
    common = "--job {input.job:q} --results {params.results:q} --log {log:q} --threads {threads}"
    return f"{STEP} {name} {common}"


def share(name, wildcards):
    return PLAN.shares[layout.done(name, wildcards.place, wildcards.part)]


def images_and_tables(name):
    return lambda wildcards: ancient(share(name, wildcards).files)


def measured_first(name):
    """The jobs that measure or encode this share's tissues, if any are due."""
    return lambda wildcards: [at(done) for done in share(name, wildcards).after]


def training_nuclei(wildcards):
    return PLAN.done("nuclei", "") + PLAN.done("encode", "")


def for_training(*paths):
    return lambda wildcards: made(*paths)(wildcards) if PLAN.is_training(wildcards.place) else []


def written_pages():
    """For `--report`."""
    folders = [layout.PAGES.format(place=place) for place in PLAN.keys]
    written = [at(each) for each in folders if Path(PLAN.results, each).is_dir()]
    return [report(each, patterns=["{tissue}.html"], category="Tissues") for each in written]


def sized(base, per_megabyte=0, most=None, of_share=None):
    """A resource that follows the size of the input, and grows with each retry."""

    def amount(wildcards, attempt):
        size = share(of_share, wildcards).megabytes if of_share else PLAN.training_megabytes
        wanted = base + per_megabyte * size
        return round(min(wanted, most or wanted) * attempt)

    return amount


def segmenting_minutes(wildcards, threads, attempt):
    return round(15 + 2 * share("nuclei", wildcards).seconds / 60 / threads) * attempt


def encoding_minutes(wildcards, threads, attempt):
    """On processors a network's time grows with its weights, and 100 MB take the segmenter's."""
    slower = 1 if PLAN.gpus else 1 + PLAN.encoder_megabytes / 100
    return round(15 + 2 * slower * share("encode", wildcards).seconds / 60 / threads) * attempt


RESULTS = PLAN.root or "."
SCALE = made(layout.SCALE) if PLAN.images else []
